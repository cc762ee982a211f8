//! Each way to describe a bottom level and an instance.

use pushgraph::*;
use pushgraph_tests::TestGpu;

use super::rig::*;

const CULL_BACK: u32 = 0x10;
const CULL_FRONT: u32 = 0x20;

/// A vertex whose position is not at its start.
#[derive(Clone, Copy, bytemuck::NoUninit)]
#[repr(C)]
struct Padded {
    uv: [f32; 2],
    position: [f32; 3],
    weight: f32,
}

/// Three triangles: at X = 0, 3 and 6, and at the distances 1, 2 and 3.
fn stairs() -> Vec<[f32; 3]> {
    [
        triangle_at(0.0, 1.0),
        triangle_at(3.0, 2.0),
        triangle_at(6.0, 3.0),
    ]
    .concat()
}

fn padded(positions: &[[f32; 3]]) -> Vec<Padded> {
    let vertex = |&position| Padded {
        uv: [9.0; 2],
        position,
        weight: 9.0,
    };
    positions.iter().map(vertex).collect()
}

fn persistent<T: bytemuck::NoUninit>(gpu: &Gpu, values: &[T]) -> Result<PersistentBuffer> {
    let buffer = gpu.persistent_buffer("written", size_of_val(values) as u64)?;
    let mut graph = RenderGraph::new(gpu);
    let mut frame = graph.frame()?;
    frame.upload(&buffer, values);
    frame.submit().map(|()| buffer)
}

#[test]
fn every_source_and_layout_of_triangles_gives_the_same_hits() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(caster) = Caster::new(&gpu) else {
        return Ok(());
    };
    let stairs = stairs();
    let padded = padded(&stairs);
    let reversed = [6, 7, 8, 3, 4, 5, 0, 1, 2];
    let ordered = gpu.geometry("ordered", &stairs, &[])?;
    let indexed = gpu.geometry("indexed", &padded, &reversed)?;
    let vertices = gpu.buffer("vertices", &padded)?;
    let shorts = gpu.buffer("shorts", &[9u16, 3, 4, 5, 0, 1, 2])?;
    let written = persistent(&gpu, &stairs)?;
    let written_indices = persistent(&gpu, &reversed)?;
    let float3 = Format::R32G32B32_SFLOAT;
    // The bits of 16-bit floats: -1, 0 and 1, and 2 for Z.
    let halves = [
        [0xbc00u16, 0xbc00, 0x4000, 0],
        [0, 0x3c00, 0x4000, 0],
        [0x3c00, 0xbc00, 0x4000, 0],
    ];

    // For each of the rays at X = 0, 3 and 6: the distance, the part and the primitive.
    let forwards = [(1.0, 0, 0), (2.0, 0, 1), (3.0, 0, 2)];
    let backwards = [(1.0, 0, 2), (2.0, 0, 1), (3.0, 0, 0)];
    let miss = (MISS, 0, 0);
    let cases = [
        (BlasDesc::from(&ordered), forwards),
        (BlasDesc::from(&indexed).position(8, float3), backwards),
        (BlasDesc::triangles(&stairs, &[]), forwards),
        (
            BlasDesc::triangles(&padded, &reversed).position(8, float3),
            backwards,
        ),
        (
            BlasDesc::triangles_in(&vertices, 24).position(8, float3),
            forwards,
        ),
        // The range ends with the last position.
        (BlasDesc::triangles_in(vertices.slice(8..212), 24), forwards),
        (
            BlasDesc::triangles_in(vertices.slice(8..), 24)
                .indices(shorts.slice(2..), IndexType::U16),
            [(1.0, 0, 1), (2.0, 0, 0), miss],
        ),
        (
            BlasDesc::triangles_in(&written, 12).indices(&written_indices, IndexType::U32),
            backwards,
        ),
        (
            BlasDesc::triangles_in(&written, 12).vertex_range(3..6),
            [miss, (2.0, 0, 0), miss],
        ),
        (
            BlasDesc::triangles(&stairs, &reversed)
                .vertex_range(3..9)
                .index_range(3..9),
            [miss, (2.0, 0, 1), (3.0, 0, 0)],
        ),
        (
            BlasDesc::parts([6..9, 0..6].map(|range| BlasDesc::from(&ordered).vertex_range(range))),
            [(1.0, 1, 0), (2.0, 1, 1), (3.0, 0, 0)],
        ),
        (
            BlasDesc::triangles(&halves, &[]).position(0, Format::R16G16B16A16_SFLOAT),
            [(2.0, 0, 0), miss, miss],
        ),
    ];
    let assets = gpu.blases(cases.iter().map(|(desc, _)| ("asset", desc.clone())))?;
    let rays = [0.0, 3.0, 6.0].map(ray_at);
    let mut graph = RenderGraph::new(&gpu);
    for (index, ((desc, expected), asset)) in cases.into_iter().zip(&assets).enumerate() {
        let tracked = gpu.persistent_blas("tracked", desc)?;
        for instance in [asset.at(moved(0.0, 0.0)), tracked.at(moved(0.0, 0.0))] {
            let hits = caster.hits(&mut graph, &rays, |frame| frame.tlas("scene", [instance]))?;
            let found = distances(&hits).into_iter().zip(&hits);
            let found = found.map(|(distance, hit)| (distance, hit.part, hit.primitive));
            assert_eq!(Vec::from_iter(found), expected, "case {index}");
        }
    }
    Ok(())
}

#[test]
fn a_refit_takes_any_buffer_in_the_described_layout_or_with_the_refit_stride() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(caster) = Caster::new(&gpu) else {
        return Ok(());
    };
    let further = |by: f32| Vec::from_iter(stairs().iter().map(|&[x, y, z]| [x, y, z + by]));
    let rest = padded(&stairs());
    // Both parts take their vertices from one buffer.
    let parts = || {
        let part = |range| BlasDesc::triangles(&rest, &[0, 1, 2]).vertex_range(range);
        BlasDesc::parts([part(6..9), part(0..3)]).position(8, Format::R32G32B32_SFLOAT)
    };
    let same = gpu.persistent_blas("same", parts())?;
    let packed = gpu.persistent_blas("packed", parts().refit_stride(12))?;
    let asset = gpu.buffer("asset", &further(2.0))?;
    let written = persistent(&gpu, &further(3.0))?;
    let mut graph = RenderGraph::new(&gpu);
    let mut after = |blas: &PersistentBlas, change: &dyn Fn(&mut Frame<'_>)| {
        caster.distances(&mut graph, &[0.0, 3.0, 6.0], |frame| {
            change(frame);
            frame.tlas("scene", [blas.at(moved(0.0, 0.0))])
        })
    };
    let from_data = |frame: &mut Frame<'_>| {
        let data = frame.data(&padded(&further(1.0)));
        frame.refit(&same, data);
    };
    assert_eq!(after(&same, &from_data)?, [2.0, MISS, 4.0]);
    assert_eq!(
        after(&packed, &|frame| frame.refit(&packed, &asset))?,
        [3.0, MISS, 5.0]
    );
    assert_eq!(
        after(&packed, &|frame| frame.rebuild(&packed, &written))?,
        [4.0, MISS, 6.0]
    );
    assert_eq!(after(&same, &|_| {})?, [2.0, MISS, 4.0]);
    Ok(())
}

#[test]
fn a_rebuild_sees_the_indices_that_its_frame_wrote() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(caster) = Caster::new(&gpu) else {
        return Ok(());
    };
    let vertices = gpu.buffer("vertices", &stairs())?;
    let indices = gpu.persistent_buffer_for("indices", 12, Usages::BUILD_INPUT)?;
    let desc = BlasDesc::triangles_in(&vertices, 12).indices(&indices, IndexType::U32);
    let blas = gpu.persistent_blas("chosen", desc)?;
    let found = caster.distances(&mut RenderGraph::new(&gpu), &[0.0, 3.0], |frame| {
        frame.upload(&indices, &[3u32, 4, 5]);
        frame.rebuild(&blas, &vertices);
        frame.tlas("scene", [blas.at(moved(0.0, 0.0))])
    })?;
    assert_eq!(found, [MISS, 2.0]);
    Ok(())
}

#[test]
fn boxes_are_built_and_refitted() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(caster) = Caster::new(&gpu) else {
        return Ok(());
    };
    let around = |x: f32| [x - 1.0, -1.0, 0.5, x + 1.0, 1.0, 2.0, 9.0, 9.0];
    let boxes = [around(0.0), around(10.0)];
    let buffer = gpu.buffer("boxes", &boxes)?;
    let still = gpu.blas("still", BlasDesc::boxes(&boxes))?;
    let moving = gpu.persistent_blas("moving", BlasDesc::boxes_in(&buffer, 32))?;
    let rays = [0.0, 10.0, 20.0, 100.0, 110.0, 120.0].map(ray_at);
    let hits = caster.hits(&mut RenderGraph::new(&gpu), &rays, |frame| {
        let shifted = frame.data(&[around(20.0), around(0.0)]);
        frame.refit(&moving, shifted);
        frame.tlas(
            "scene",
            [still.at(moved(0.0, 0.0)), moving.at(moved(100.0, 0.0))],
        )
    })?;
    let found = hits
        .iter()
        .map(|hit| (hit.distance != MISS).then_some((hit.instance, hit.primitive)));
    let expected = [
        Some((0, 0)),
        Some((0, 1)),
        None,
        Some((1, 1)),
        None,
        Some((1, 0)),
    ];
    assert_eq!(Vec::from_iter(found), expected);
    Ok(())
}

#[test]
fn an_instance_overrides_opacity_culling_and_winding() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(caster) = Caster::new(&gpu) else {
        return Ok(());
    };
    let solid = gpu.blas("solid", triangle())?;
    let leaf = gpu.blas("leaf", triangle().opaque(false))?;
    let place = moved(0.0, 1.0);
    let mut mirror = place;
    mirror[0][0] = -1.0;
    // The instance and the ray's flags. Then whether the ray hits, hits the front, and has candidates.
    let cases = [
        (solid.at(place), 0, (true, 1, 0)),
        (leaf.at(place), 0, (false, 0, 1)),
        (solid.at(place).opaque(false), 0, (false, 0, 1)),
        (leaf.at(place).opaque(false).opaque(true), 0, (true, 1, 0)),
        (solid.at(place), CULL_BACK, (true, 1, 0)),
        (solid.at(place), CULL_FRONT, (false, 0, 0)),
        (solid.at(place).double_sided(), CULL_FRONT, (true, 1, 0)),
        (solid.at(place).flip_winding(), CULL_FRONT, (true, 0, 0)),
        (solid.at(place).flip_winding(), CULL_BACK, (false, 0, 0)),
        (solid.at(mirror), CULL_BACK, (true, 1, 0)),
        (solid.at(place).mask(0), 0, (false, 0, 0)),
    ];
    let mut graph = RenderGraph::new(&gpu);
    for (index, (instance, flags, expected)) in cases.into_iter().enumerate() {
        let ray = Ray {
            flags,
            ..ray_at(0.0)
        };
        let hit = caster.hits(&mut graph, &[ray], |frame| frame.tlas("scene", [instance]))?[0];
        assert_eq!(
            (hit.distance != MISS, hit.is_front, hit.candidates),
            expected,
            "case {index}"
        );
    }
    Ok(())
}

#[test]
fn an_instance_with_a_singular_transform_is_inactive_and_keeps_its_index() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(caster) = Caster::new(&gpu) else {
        return Ok(());
    };
    let rock = gpu.blas("rock", triangle())?;
    let mut flat = moved(0.0, 1.0);
    flat[2] = [0.0; 4];
    let places = [
        flat,
        [[0.0; 4]; 4],
        moved(f32::NAN, 1.0),
        moved(0.0, f32::INFINITY),
        moved(0.0, 2.0),
    ];
    let instances = places.map(|place| rock.at(place));
    let asset = gpu.tlas("asset", instances)?;
    let mut graph = RenderGraph::new(&gpu);
    let rays = [ray_at(0.0)];
    for hits in [
        caster.hits(&mut graph, &rays, |frame| frame.tlas("scene", instances))?,
        caster.hits(&mut graph, &rays, |_| &asset)?,
    ] {
        assert_eq!(distances(&hits)[0], 2.0);
        assert_eq!(hits[0].instance, 4);
    }
    let only_inactive = |frame: &mut Frame<'_>| frame.tlas("scene", [rock.at(flat)]);
    assert_eq!(caster.distances(&mut graph, &[0.0], only_inactive)?, [MISS]);
    Ok(())
}

//! What is refused, and how the error reads.

use pushgraph::ErrorKind::{Binding, Invalid, Limit, Unsupported};
use pushgraph::*;
use pushgraph_test_layer::DeviceOverrides;
use pushgraph_tests::{TestGpu, assert_one_warning, assert_refused, hlsl_shader, with_warnings};

use super::rig::*;
use crate::vulkan::fixture::TracedGpu;

#[test]
fn a_description_that_breaks_a_rule_is_refused_with_its_cause() -> Result<()> {
    let gpu = TestGpu::new();
    if !has_rays(&gpu) {
        return Ok(());
    }
    let other = TestGpu::new();
    let buffer = gpu.buffer("buffer", &[0u32; 64])?;
    let foreign = other.buffer("foreign", &TRIANGLE)?;
    let storage = gpu.persistent_buffer_for("storage", 36, Usages::STORAGE)?;
    let flat = gpu.geometry("flat", &[[0.0f32; 2]; 3], &[])?;
    let strips = gpu.geometry("strips", &TRIANGLE, &[0, 1, Geometry::RESTART_INDEX])?;
    let half_inactive = [TRIANGLE[0], [0.0, f32::NAN, 0.0], TRIANGLE[2]];
    let unit = [[0.0f32, 0.0, 0.0, 1.0, 1.0, 1.0]];
    let inside_out = [[0.0f32, 2.0, 0.0, 1.0, 1.0, 1.0]];
    let in_buffer = |range, stride| BlasDesc::triangles_in(buffer.slice(range), stride);
    let cases = [
        (BlasDesc::parts(None::<BlasDesc<'_>>), Invalid, "no parts"),
        (
            BlasDesc::triangles(&TRIANGLE[..0], &[]),
            Invalid,
            "no vertices",
        ),
        (
            BlasDesc::triangles(&TRIANGLE[..2], &[]),
            Invalid,
            "2 vertices and no indices",
        ),
        (
            BlasDesc::triangles(&TRIANGLE, &[0, 1]),
            Invalid,
            "2 indices",
        ),
        (
            BlasDesc::triangles(&TRIANGLE, &[0, 1, 3]),
            Invalid,
            "the index 3",
        ),
        (BlasDesc::from(&flat), Invalid, "with `position`"),
        (BlasDesc::from(&strips), Invalid, "the restart index"),
        (
            BlasDesc::triangles(&half_inactive, &[]),
            Invalid,
            "vertex 1 is at [0.0, NaN, 0.0]",
        ),
        (triangle().vertex_range(3..6), Invalid, "3..6"),
        (triangle().index_range(0..3), Invalid, "no indices"),
        (
            triangle().position(0, Format::R32_UINT),
            Unsupported,
            "R32_UINT",
        ),
        (triangle().refit_stride(8), Invalid, "the stride is 8"),
        (in_buffer(0..42, 14), Invalid, "the stride is 14"),
        (in_buffer(0..36, 0), Invalid, "has 0 bytes"),
        (in_buffer(2..38, 12), Invalid, "at byte 2"),
        (in_buffer(0..999, 12), Binding, "passes the end"),
        (
            triangle().indices(buffer.slice(2..14), IndexType::U32),
            Invalid,
            "start at byte 2",
        ),
        (BlasDesc::triangles_in(&foreign, 12), Binding, "another Gpu"),
        (BlasDesc::triangles_in(&storage, 12), Binding, "build input"),
        (
            BlasDesc::parts([triangle(), BlasDesc::boxes(&unit)]),
            Invalid,
            "triangles and boxes",
        ),
        (
            BlasDesc::parts([triangle(), in_buffer(0..24, 12)]),
            Invalid,
            "part 1",
        ),
        (BlasDesc::boxes(&inside_out), Invalid, "box 0"),
        (BlasDesc::boxes_in(&buffer, 28), Invalid, "a multiple of 8"),
        (
            BlasDesc::boxes_in(buffer.slice(4..), 24),
            Invalid,
            "at byte 4",
        ),
        (
            BlasDesc::boxes(&unit).indices(&buffer, IndexType::U32),
            Invalid,
            "boxes have no indices",
        ),
    ];
    for (desc, kind, cause) in cases {
        assert_refused(
            gpu.persistent_blas("bad", desc.clone()),
            kind,
            &["\"bad\"", cause],
        );
        assert_refused(
            gpu.blases([("good", triangle()), ("bad", desc)]),
            kind,
            &["\"bad\"", cause],
        );
    }
    let (built, warnings) = with_warnings(|| gpu.blas("still", triangle().refit_stride(12)));
    built?;
    assert_one_warning(&warnings, &["\"still\"", "refit_stride"]);
    Ok(())
}

#[test]
fn each_limit_of_the_device_is_named() -> Result<()> {
    let overrides = DeviceOverrides {
        structure_limits: Some(|limits| {
            limits.max_geometry_count = 2;
            limits.max_primitive_count = 2;
            limits.max_instance_count = 3;
            limits.max_per_stage_descriptor_acceleration_structures = 2;
            limits.max_descriptor_set_acceleration_structures = 3;
        }),
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    let Some(caster) = Caster::new(&gpu) else {
        return Ok(());
    };
    let parts = BlasDesc::parts([(); 3].map(|()| triangle()));
    assert_refused(gpu.blas("many", parts), Limit, &["maxGeometryCount"]);
    let nine = BlasDesc::triangles(&TRIANGLE, &[0; 9]);
    assert_refused(gpu.blas("many", nine), Limit, &["maxPrimitiveCount"]);
    let rock = gpu.blas("rock", triangle())?;
    let instances = |count| vec![rock.at(moved(0.0, 1.0)); count];
    assert_refused(gpu.tlas("many", instances(4)), Limit, &["maxInstanceCount"]);
    let mut graph = RenderGraph::new(&gpu);
    let mut cast = |count| {
        caster.distances(&mut graph, &[0.0], |frame| {
            frame.tlas("many", instances(count))
        })
    };
    assert_refused(cast(4), Limit, &["\"many\"", "maxInstanceCount"]);
    assert_eq!(cast(3)?, [1.0]);

    let stages = |count: u32| {
        gpu.raster_pipeline(hlsl_shader(&format!(
            "{CAST} RaytracingAccelerationStructure first[{count}], second[2];
            float4 vs_main() : SV_Position {{ return cast(first[0], (Ray)0).distance; }}
            float4 ps_main() : SV_Target {{ return cast(second[0], (Ray)0).distance; }}"
        )))
    };
    assert_refused(
        stages(3),
        Limit,
        &["vertex", "maxPerStageDescriptorAccelerationStructures"],
    );
    assert_refused(
        stages(2),
        Limit,
        &["maxDescriptorSetAccelerationStructures"],
    );
    Ok(())
}

/// An iterator that gives one item fewer than it promises.
struct Overstated<I>(I);

impl<I: ExactSizeIterator> Iterator for Overstated<I> {
    type Item = I::Item;

    fn next(&mut self) -> Option<I::Item> {
        self.0.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.0.len() + 1, Some(self.0.len() + 1))
    }
}

#[test]
fn a_mistake_in_a_frame_names_its_pass_and_leaves_the_bottom_level_as_it_was() -> Result<()> {
    let gpu = TestGpu::new();
    let Some(caster) = Caster::new(&gpu) else {
        return Ok(());
    };
    let other = TestGpu::new();
    let place = moved(0.0, 1.0);
    let rock = gpu.blas("rock", triangle())?;
    let cloth = gpu.persistent_blas("cloth", triangle())?;
    let foreign_rock = other.blas("foreign", triangle())?;
    let foreign_cloth = other.persistent_blas("foreign", triangle())?;
    let foreign_scene = other.tlas("foreign", [])?;
    let storage = gpu.persistent_buffer_for("storage", 36, Usages::STORAGE)?;
    let further = gpu.buffer("further", &triangle_at(0.0, 5.0))?;
    assert_refused(
        gpu.tlas("asset", [cloth.at(place)]),
        Invalid,
        &["\"cloth\"", "Frame::tlas"],
    );
    assert_refused(
        gpu.tlas("asset", [foreign_rock.at(place)]),
        Binding,
        &["another Gpu"],
    );
    assert_refused(
        gpu.tlas("asset", [rock.at(place).id(1 << 24)]),
        Limit,
        &["24 bits"],
    );

    let mut graph = RenderGraph::new(&gpu);
    let old = graph.frame()?.tlas("old", []);
    let mut refuses = |kind, words: &[&str], declare: &dyn Fn(&mut Frame<'_>)| {
        let mut frame = graph.frame().unwrap();
        frame.refit(&cloth, &further);
        declare(&mut frame);
        let error = assert_refused(frame.submit(), kind, words);
        assert!(
            error.pass().is_some() && error.location().is_some(),
            "{error}"
        );
    };
    let cast = |frame: &mut Frame<'_>, scene: Tlas| drop(caster.cast(frame, scene, &[ray_at(0.0)]));
    refuses(
        Invalid,
        &[
            "\"cast\"",
            "\"scene\" is out of date",
            "\"cloth\"",
            "mistakes.rs",
        ],
        &|frame| {
            let scene = frame.tlas("scene", [cloth.at(place)]);
            frame.refit(&cloth, &further);
            cast(frame, scene);
        },
    );
    refuses(Invalid, &["another frame"], &|frame| cast(frame, old));
    refuses(Limit, &["\"scene\"", "instance 1", "24 bits"], &|frame| {
        _ = frame.tlas("scene", [rock.at(place), rock.at(place).id(1 << 24)]);
    });
    for foreign in [foreign_rock.at(place), foreign_cloth.at(place)] {
        refuses(Binding, &["instance 0", "another Gpu"], &|frame| {
            _ = frame.tlas("scene", [foreign])
        });
    }
    refuses(Invalid, &["size_hint"], &|frame| {
        _ = frame.tlas("scene", Overstated([rock.at(place)].into_iter()));
    });
    refuses(Limit, &["maxInstanceCount"], &|frame| {
        _ = frame.tlas("scene", std::iter::repeat(rock.at(place)));
    });
    refuses(Binding, &["another Gpu"], &|frame| {
        frame.refit(&foreign_cloth, &further)
    });
    refuses(Binding, &["another Gpu"], &|frame| {
        drop(caster.cast(frame, &foreign_scene, &[ray_at(0.0)]))
    });
    refuses(Invalid, &["\"refit cloth\"", "has 24 bytes"], &|frame| {
        frame.refit(&cloth, further.slice(..24))
    });
    refuses(Binding, &["2 buffers"], &|frame| {
        frame.refit(&cloth, [&further; 2])
    });
    refuses(Binding, &["\"rebuild cloth\"", "build input"], &|frame| {
        frame.rebuild(&cloth, &storage)
    });
    refuses(Invalid, &["nothing has written"], &|frame| {
        let vertices = frame.buffer("vertices", 36);
        frame.refit(&cloth, vertices);
    });
    refuses(Binding, &["an image is given"], &|frame| {
        let image = frame.image("image", [4, 4], Format::R32_SFLOAT);
        frame.refit(&cloth, image);
    });
    refuses(
        Binding,
        &["it is an acceleration structure", "a buffer is bound"],
        &|frame| {
            drop(caster.cast(frame, &storage, &[ray_at(0.0)]));
        },
    );
    refuses(
        Binding,
        &["storage buffer", "an acceleration structure is bound"],
        &|frame| {
            let scene = frame.tlas("scene", []);
            frame
                .compute("cast", &caster.0)
                .bind("hits", scene)
                .dispatch([1; 3]);
        },
    );
    refuses(Binding, &["an acceleration structure is given"], &|frame| {
        let scene = frame.tlas("scene", []);
        _ = frame.read_back(scene);
    });

    // A refit after a use is no mistake, and neither is a top level that has another bottom level.
    let mut frame = graph.frame()?;
    let before = frame.tlas("before", [cloth.at(place)]);
    let unrelated = frame.tlas("unrelated", [rock.at(place)]);
    let first = caster.cast(&mut frame, before, &[ray_at(0.0)]);
    frame.refit(&cloth, &further);
    let after = frame.tlas("after", [cloth.at(place)]);
    let [second, third] =
        [after, unrelated].map(|scene| caster.cast(&mut frame, scene, &[ray_at(0.0)]));
    frame.submit()?;
    let found = [first, second, third].map(|hits| distances(&hits.to_vec().unwrap())[0]);
    assert_eq!(found, [1.0, 6.0, 1.0]);
    Ok(())
}

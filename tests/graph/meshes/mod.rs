//! Mesh and task shaders. On a device without them, each test asserts the error that says so.

mod draws;
mod layers;
mod limits;
mod linking;
mod sources;

use std::path::{Path, PathBuf};

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

/// The target of the shaders in `cells/`, which draw one cluster to each pixel.
const SIZE: [u32; 2] = [4, 2];
const CLUSTERS: [f32; 8] = [3.0, 5.0, 7.0, 11.0, 13.0, 17.0, 19.0, 23.0];
const GAIN: f32 = 2.0;

type Pixels = Vec<[f32; 4]>;

fn cells_file(ending: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("graph/meshes/cells/cells.{ending}"))
}

/// Adds what it draws to the target, and culls triangles with the wrong winding.
fn adding(desc: RasterDesc) -> RasterDesc {
    desc.blend(Blend::ADD).cull(Cull::Back)
}

/// The three stages of one source.
fn all_stages(shader: impl Into<Shader>) -> RasterDesc {
    let shader = shader.into();
    RasterDesc::mesh(&shader).task(&shader).fragment(shader)
}

fn cells() -> RasterDesc {
    adding(all_stages(cells_file("hlsl")))
}

/// Whether the device has mesh and task shaders. If not, asserts that the error names the feature.
fn has_meshes(gpu: &Gpu) -> bool {
    let has_both = gpu.info().has_mesh_shaders && gpu.info().has_task_shaders;
    if !has_both {
        let missing = if gpu.info().has_mesh_shaders {
            "taskShader"
        } else {
            "meshShader"
        };
        assert_refused(
            gpu.raster_pipeline(cells()),
            ErrorKind::Unsupported,
            &[missing],
        );
    }
    has_both
}

/// The pixels of `cells/` once cluster N has been drawn `times[N]` times.
fn drawn(times: [u8; 8]) -> Pixels {
    let pixel = |cell: usize| {
        let once = [CLUSTERS[cell] * GAIN, (cell / 4) as f32, cell as f32, 1.0];
        once.map(|channel| channel * f32::from(times[cell]))
    };
    (0..times.len()).map(pixel).collect()
}

/// Submits a frame in which `declare` draws to a cleared target, and returns the pixels.
fn picture<'a>(
    graph: &'a mut RenderGraph,
    declare: impl FnOnce(&mut Frame<'a>, Attachment),
) -> Result<Pixels> {
    let mut frame = graph.frame()?;
    let target = frame.image("target", SIZE, Format::R32G32B32A32_SFLOAT);
    declare(&mut frame, target.cleared([0.0; 4]));
    let pixels = frame.read_back(target);
    frame.submit()?;
    pixels.to_vec()
}

/// Gives a pass of `cells/` its target, its values, and clusters that an earlier pass uploads.
fn cells_pass<'f, 'a>(
    frame: &'f mut Frame<'a>,
    pipelines: &[&RasterPipeline],
    target: Attachment,
    count: u32,
) -> Pass<'f, 'a, Raster> {
    let clusters = uploaded(frame, &CLUSTERS);
    frame
        .raster_with("cells", pipelines.iter().copied())
        .color(target)
        .bind("clusters", clusters)
        .set("count", count)
        .set("gain", GAIN)
}

fn uploaded<T: bytemuck::Pod>(frame: &mut Frame<'_>, values: &[T]) -> Buffer {
    let buffer = frame.buffer("uploaded", size_of_val(values) as u64);
    frame.upload(buffer, values);
    buffer
}

/// Draws the first seven clusters, which do not fill the last task workgroup, and checks the pixels.
#[track_caller]
fn assert_draws_cells(gpu: &Gpu, pipeline: &RasterPipeline) {
    let pixels = picture(&mut RenderGraph::new(gpu), |frame, target| {
        cells_pass(frame, &[pipeline], target, 7).draw_meshes_over(7);
    });
    assert_eq!(pixels.unwrap(), drawn([1, 1, 1, 1, 1, 1, 1, 0]));
}

/// Draws one workgroup that binds nothing, and returns the pixels.
fn one_group(gpu: &Gpu, desc: RasterDesc) -> Result<Pixels> {
    let pipeline = gpu.raster_pipeline(desc)?;
    picture(&mut RenderGraph::new(gpu), |frame, target| {
        let pass = frame.raster("one", &pipeline).color(target);
        pass.draw_meshes([1; 3]);
    })
}

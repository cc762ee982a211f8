//! Dropping a resource has only those `unchanged` passes recorded again that use it.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused};

use super::small_passes::*;

const SUM: &str = "
    Texture2D<float> map;
    StructuredBuffer<float> words;
    Buffer<float> texels;
    float4 vs_main(float2 corner : POSITION) : SV_Position { return float4(corner, 0, 1); }
    float ps_main() : SV_Target { return map[uint2(0, 0)] + words[0] + texels[0]; }";
const CORNERS: [Corner; 3] = [
    Corner {
        position: [-1.0, -1.0],
    },
    Corner {
        position: [3.0, -1.0],
    },
    Corner {
        position: [-1.0, 3.0],
    },
];
const FRAMES_IN_FLIGHT: usize = 2;

#[derive(Clone, Copy, ShaderData)]
#[repr(C)]
struct Corner {
    position: [f32; 2],
}

/// One of each kind of asset that a draw closure can record.
#[derive(Clone)]
struct Prop {
    map: Texture,
    words: BufferAsset,
    texels: BufferAsset,
    vertices: BufferAsset,
    indices: BufferAsset,
    arguments: BufferAsset,
    geometry: Geometry,
}

impl Prop {
    fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            map: texel(gpu, 1.0),
            words: gpu.buffer("words", &[2.0f32])?,
            texels: gpu.buffer("texels", &[4.0f32])?,
            vertices: gpu.buffer("vertices", &CORNERS)?,
            indices: gpu.buffer("indices", &[0u32, 1, 2])?,
            arguments: gpu.buffer("arguments", &[3u32, 1, 0, 0, 0])?,
            geometry: gpu.geometry("geometry", &CORNERS, &[0, 1, 2])?,
        })
    }

    fn draw(&self, cmd: &mut DrawCommands<'_>) {
        cmd.bind("map", &self.map);
        cmd.bind("words", &self.words);
        cmd.bind("texels", self.texels.slice(..).texels(Format::R32_SFLOAT));
        cmd.vertex_buffer(0, &self.vertices);
        cmd.index_buffer(&self.indices, IndexType::U32);
        cmd.draw_indexed_indirect(&self.arguments);
        cmd.draw_geometry(&self.geometry);
    }
}

/// An unchanged pass of one item, which draws each prop.
struct Level {
    pipeline: RasterPipeline,
    props: Mutex<[Prop; 2]>,
    calls: AtomicUsize,
}

fn pipeline(gpu: &Gpu) -> Result<RasterPipeline> {
    gpu.raster_pipeline(covering(SUM).vertex_buffer::<Corner>())
}

impl Level {
    fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            pipeline: pipeline(gpu)?,
            props: Mutex::new([Prop::new(gpu)?, Prop::new(gpu)?]),
            calls: AtomicUsize::new(0),
        })
    }

    fn declare<'a>(&'a self, frame: &mut Frame<'a>) -> ReadBack {
        let image = frame.image("image", [1, 1], Format::R32_SFLOAT);
        let pass = frame
            .raster("level", &self.pipeline)
            .color(image.cleared(0.0));
        pass.unchanged(0).draw_with(|cmd| {
            self.calls.fetch_add(1, Relaxed);
            self.props
                .lock()
                .unwrap()
                .iter()
                .for_each(|prop| prop.draw(cmd));
        });
        frame.read_back(image)
    }
}

/// Runs and checks some frames. Returns how often each level's closure was called.
fn run(graph: &mut RenderGraph, levels: &[Level; 2]) -> Result<[usize; 2]> {
    for _ in 0..2 * FRAMES_IN_FLIGHT {
        let mut frame = graph.frame()?;
        let seen = levels.each_ref().map(|level| level.declare(&mut frame));
        frame.submit()?;
        assert_eq!(seen.each_ref().map(reds), [[7.0]; 2]);
    }
    Ok(levels.each_ref().map(|level| level.calls.swap(0, Relaxed)))
}

#[test]
fn dropping_an_asset_records_only_the_pass_that_drew_with_it() -> Result<()> {
    let replacements: [fn(&mut Prop, Prop); 7] = [
        |prop, new| prop.map = new.map,
        |prop, new| prop.words = new.words,
        |prop, new| prop.texels = new.texels,
        |prop, new| prop.vertices = new.vertices,
        |prop, new| prop.indices = new.indices,
        |prop, new| prop.arguments = new.arguments,
        |prop, new| prop.geometry = new.geometry,
    ];
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let levels = [Level::new(&gpu)?, Level::new(&gpu)?];
    assert_eq!(run(&mut graph, &levels)?, [FRAMES_IN_FLIGHT; 2]);
    for (kind, replace) in replacements.into_iter().enumerate() {
        for prop in 0..2 {
            replace(&mut levels[1].props.lock().unwrap()[prop], Prop::new(&gpu)?);
            assert_eq!(
                run(&mut graph, &levels)?,
                [0, FRAMES_IN_FLIGHT],
                "asset {kind} of prop {prop}"
            );
        }
    }
    Ok(())
}

#[test]
fn dropping_what_no_pass_uses_records_nothing() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let levels = [Level::new(&gpu)?, Level::new(&gpu)?];
    run(&mut graph, &levels)?;
    drop(Level::new(&gpu)?);
    drop(gpu.persistent_buffer("buffer", 4)?);
    drop(gpu.persistent_image("image", ImageDesc::new([1, 1], Format::R32_SFLOAT))?);
    drop(RenderGraph::new(&gpu));
    assert_eq!(run(&mut graph, &levels)?, [0; 2]);
    Ok(())
}

/// The first frame records an asset that is dropped before the frame is submitted. The driver may
/// give the freed handle to a new asset, but the validation layer makes every handle unique, so only
/// the number of closure calls can show a wrong reuse.
#[test]
fn commands_that_refer_to_an_asset_dropped_in_their_own_frame_are_not_reused() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().frames_in_flight(1));
    let pipeline = pipeline(&gpu)?;
    let prop = Mutex::new(Prop::new(&gpu)?);
    let spare = Mutex::new(None);
    let calls = AtomicUsize::new(0);
    for number in 0..6 {
        let key = u64::from(number >= 2);
        if number == 2 {
            *spare.lock().unwrap() = Some(Prop::new(&gpu)?);
        }
        let mut frame = graph.frame()?;
        let image = frame.image("image", [1, 1], Format::R32_SFLOAT);
        let pass = frame.raster("level", &pipeline).color(image.cleared(0.0));
        pass.unchanged(key).draw_with(|cmd| {
            calls.fetch_add(1, Relaxed);
            let mut prop = prop.lock().unwrap();
            prop.draw(cmd);
            if let Some(spare) = spare.lock().unwrap().take() {
                *prop = spare;
            }
        });
        assert_eq!(finish(frame, image)?, [7.0]);
        assert_eq!(
            calls.swap(0, Relaxed),
            usize::from(matches!(number, 0 | 2 | 3)),
            "frame {number}"
        );
    }
    Ok(())
}

#[test]
fn dropping_a_texture_that_the_draws_reach_by_its_index_records_the_pass_again() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.raster_pipeline(covering(
        "Texture2D<float> textures[];
        struct Choice { uint index; }; [[vk::push_constant]] Choice choice;
        float4 vs_main(uint id : SV_VertexID) : SV_Position { return cover(id, 0); }
        float ps_main() : SV_Target { return textures[choice.index][uint2(0, 0)]; }",
    ));
    if !gpu.info().has_bindless {
        assert_refused(pipeline, ErrorKind::Unsupported, &["descriptor indexing"]);
        return Ok(());
    }
    let pipeline = pipeline?;
    let mut graph = RenderGraph::new(&gpu);
    let mut texture = texel(&gpu, 0.0);
    for value in [1.0, 2.0] {
        // The old texture still has its index when the new one gets another.
        let new = texel(&gpu, value);
        let index = new.index()?;
        drop(std::mem::replace(&mut texture, new));
        for _ in 0..2 * FRAMES_IN_FLIGHT {
            let mut frame = graph.frame()?;
            let target = frame.image("target", [1, 1], Format::R32_SFLOAT);
            let pass = frame.raster("indexed", &pipeline).unchanged(0);
            pass.color(target.cleared(0.0)).draw_with(move |cmd| {
                cmd.set("index", index);
                cmd.draw(0..3, 0..1);
            });
            assert_eq!(finish(frame, target)?, [value]);
        }
    }
    Ok(())
}

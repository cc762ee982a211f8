//! An `unchanged` pass reuses its secondary command buffer, and draws the same picture as a pass
//! that is recorded again.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused};

use super::small_passes::*;

const SUM: &str = "
    Texture2D<float> backdrop;
    Texture2D<float> map;
    cbuffer Camera { float eye; float lens; };
    struct Terms { float tint; };
    [[vk::push_constant]] Terms terms;
    float4 vs_main(uint id : SV_VertexID) : SV_Position { return cover(id, 0); }
    float ps_main() : SV_Target { return backdrop[uint2(0, 0)] + map[uint2(0, 0)] + eye + lens + terms.tint; }";

/// A frame with one unchanged pass, which draws the sum of all its inputs.
struct UnchangedScene {
    pipeline: RasterPipeline,
    key: u64,
    width: u32,
    scissor: u32,
    format: Format,
    backdrop: (Texture, f32),
    /// The texture that the draw closure binds, and its value.
    map: (Texture, f32),
    eye: f32,
    /// A uniform member that the draw closure sets. Setting it copies the block, which holds `eye`
    /// too.
    lens: Option<f32>,
    tint: f32,
    /// A literal in the shader's source, which a reload changes.
    bias: f32,
    /// Whether other passes come first, which changes the plan and the unchanged pass's index.
    has_prelude: bool,
    calls: AtomicUsize,
}

fn term(gpu: &Gpu, value: f32) -> (Texture, f32) {
    (texel(gpu, value), value)
}

impl UnchangedScene {
    fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            pipeline: gpu.raster_pipeline(covering(SUM))?,
            key: 0,
            width: 2,
            scissor: u32::MAX,
            format: Format::R32_SFLOAT,
            backdrop: term(gpu, 1.0),
            map: term(gpu, 2.0),
            eye: 0.0,
            lens: None,
            tint: 4.0,
            bias: 0.0,
            has_prelude: false,
            calls: AtomicUsize::new(0),
        })
    }

    fn declare<'a>(&'a self, frame: &mut Frame<'a>, backdrop: impl Bindable) -> Image {
        if self.has_prelude {
            let words = frame.data(&[0u32; 99]);
            let large = filled(frame, [256, 256], 0.0);
            let _seen = [frame.read_back(words), frame.read_back(large)];
        }
        let image = frame.image("image", [self.width, 1], self.format);
        frame
            .raster("scene", &self.pipeline)
            .color(image.cleared(-1.0))
            .scissor([0, 0, self.scissor, 1])
            .bind("backdrop", backdrop)
            .set("eye", self.eye)
            .set("lens", 0.0)
            .set("tint", self.tint)
            .unchanged(self.key)
            .draw_with(|cmd| {
                self.calls.fetch_add(1, Relaxed);
                cmd.bind("map", &self.map.0);
                if let Some(lens) = self.lens {
                    cmd.set("lens", lens);
                }
                cmd.draw(0..3, 0..1);
            });
        image
    }

    fn expected(&self, backdrop: f32) -> Vec<f32> {
        let sum =
            backdrop + self.map.1 + self.eye + self.lens.unwrap_or(0.0) + self.tint + self.bias;
        let texel = |column| if column < self.scissor { sum } else { -1.0 };
        (0..self.width).map(texel).collect()
    }

    /// Runs and checks `frames` frames, and moves the camera between them. Returns how often the
    /// draw closure was called.
    fn run(&mut self, graph: &mut RenderGraph, frames: usize) -> Result<usize> {
        let mut seen = Vec::new();
        for _ in 0..frames {
            self.eye = (self.eye + 1.0) % 100.0;
            let mut frame = graph.frame()?;
            let image = self.declare(&mut frame, &self.backdrop.0);
            seen.push((frame.read_back(image), self.expected(self.backdrop.1)));
            frame.submit()?;
        }
        seen.iter()
            .for_each(|(seen, expected)| assert_eq!(&reds(seen), expected));
        Ok(self.calls.swap(0, Relaxed))
    }
}

#[test]
fn the_closure_runs_once_for_each_frame_in_flight_and_the_camera_still_moves() -> Result<()> {
    for path in [
        BindingPath::Template,
        BindingPath::Writes,
        BindingPath::Pooled,
    ] {
        let gpu = TestGpu::with(GpuOptions::default().binding(path));
        let mut scene = UnchangedScene::new(&gpu)?;
        for (options, frames_in_flight) in recordings().zip([1, 2, 3].into_iter().cycle()) {
            let mut graph =
                RenderGraph::with_options(&gpu, options.frames_in_flight(frames_in_flight));
            assert_eq!(scene.run(&mut graph, 40)?, frames_in_flight);
        }
    }
    Ok(())
}

#[test]
fn a_change_of_anything_that_is_baked_in_is_drawn_and_then_reused() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let mut scene = UnchangedScene::new(&gpu)?;
    // The old textures stay alive, because dropping any asset makes the graph record the pass
    // again.
    let spare = term(&gpu, 8.0);
    let _held = (scene.map.clone(), scene.backdrop.clone());
    let changes: [&dyn Fn(&mut UnchangedScene); 9] = [
        &|scene| scene.tint = 16.0,
        &|scene| scene.backdrop = spare.clone(),
        &|scene| {
            scene.map = spare.clone();
            scene.key = 1;
        },
        &|scene| scene.width = 1,
        &|scene| scene.width = 5,
        &|scene| scene.scissor = 3,
        &|scene| scene.format = Format::R16_SFLOAT,
        &|scene| scene.has_prelude = true,
        &|scene| scene.has_prelude = false,
    ];
    scene.run(&mut graph, 4)?;
    for change in changes {
        change(&mut scene);
        scene.run(&mut graph, 4)?;
        assert_eq!(scene.run(&mut graph, 2)?, 0);
    }
    graph.set_timers(true);
    scene.run(&mut graph, 4)?;
    assert_eq!(graph.pass_times()[0].name, "scene");
    Ok(())
}

#[test]
fn an_asset_that_the_closure_bound_may_be_dropped_under_the_same_key() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let mut scene = UnchangedScene::new(&gpu)?;
    for value in [8.0, 16.0, 32.0] {
        assert_eq!(scene.run(&mut graph, 5)?, 2);
        scene.map = term(&gpu, value);
    }
    Ok(())
}

#[test]
fn a_block_that_a_draw_has_copied_follows_the_camera() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let mut scene = UnchangedScene::new(&gpu)?;
    scene.lens = Some(0.5);
    scene.run(&mut graph, 6).map(drop)
}

#[test]
fn a_reloaded_shader_is_drawn_with() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempfile::tempdir().expect("a folder");
    let path = folder.path().join("sum.hlsl");
    let write = |bias: f32| {
        let text = format!(
            "{COVER}{}",
            SUM.replace("+ eye", &format!("+ {bias} + eye"))
        );
        std::fs::write(&path, text).expect("a file");
    };
    write(0.0);
    let mut graph = RenderGraph::new(&gpu);
    let mut scene = UnchangedScene::new(&gpu)?;
    scene.pipeline = gpu.raster_pipeline(&path)?;
    for bias in [100.0, 200.0, 300.0] {
        assert_eq!(scene.run(&mut graph, 5)?, 2);
        write(bias);
        assert_eq!(gpu.reload_shaders(), 1);
        scene.bias = bias;
    }
    Ok(())
}

#[test]
fn a_history_that_the_pass_samples_is_followed_through_each_swap() -> Result<()> {
    let gpu = TestGpu::new();
    let scene = UnchangedScene::new(&gpu)?;
    for frames_in_flight in [1, 2, 3] {
        let options = GraphOptions::default().frames_in_flight(frames_in_flight);
        let mut graph = RenderGraph::with_options(&gpu, options);
        let history = History::new("past");
        for number in 0..8u8 {
            let mut frame = graph.frame()?;
            let pair = frame.history_image(&history, ImageDesc::new([1, 1], Format::R32_SFLOAT));
            frame.clear(pair.current, number + 1);
            let image = scene.declare(&mut frame, pair.previous);
            assert_eq!(finish(frame, image)?, scene.expected(number.into()));
        }
    }
    Ok(())
}

#[test]
fn a_frame_that_is_dropped_refused_or_inspected_spoils_no_later_one() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let mut scene = UnchangedScene::new(&gpu)?;
    for way in 0..3 {
        scene.run(&mut graph, 4)?;
        scene.tint += 1.0;
        let mut frame = graph.frame()?;
        let image = scene.declare(&mut frame, &scene.backdrop.0);
        let _seen = frame.read_back(image);
        match way {
            0 => drop(frame),
            1 => {
                let pass = frame.raster("unbound", &scene.pipeline).color(image);
                pass.keep().draw(0..3, 0..1);
                assert_refused(frame.submit(), ErrorKind::Binding, &["unbound"]);
            }
            _ => drop(frame.submit_and_inspect()?),
        }
        scene.tint -= 1.0;
    }
    scene.run(&mut graph, 4).map(drop)
}

#[test]
fn passes_of_one_name_each_keep_their_own_draws() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let paint = gpu.raster_pipeline(paint())?;
    // Whether each of two passes is read back. A pass that is not read back is culled.
    for wanted in [
        [true; 2],
        [true; 2],
        [false, true],
        [false, true],
        [true; 2],
    ] {
        let mut frame = graph.frame()?;
        let seen = [0, 1].map(|index| {
            let image = frame.image("shadow", [1, 1], Format::R32_SFLOAT);
            let pass = frame.raster("shadow", &paint).color(image.cleared(9.0));
            pass.unchanged(0).draw_with(move |cmd| {
                cmd.constants(&[index as f32, 0.0]);
                cmd.draw(0..3, 0..1);
            });
            wanted[index].then(|| (frame.read_back(image), index as f32))
        });
        frame.submit()?;
        for (seen, value) in seen.iter().flatten() {
            assert_eq!(reds(seen), [*value]);
        }
    }
    Ok(())
}

#[test]
fn reused_draws_cannot_hold_on_to_the_data_of_one_frame() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let scene = UnchangedScene::new(&gpu)?;
    let mut frame = graph.frame()?;
    let image = filled(&mut frame, [1, 1], 0.0);
    let camera = frame.data(&[0.0f32; 4]);
    let pass = frame.raster("scene", &scene.pipeline).color(image);
    pass.unchanged(0)
        .draw_with(move |cmd| cmd.bind("Camera", camera));
    assert_refused(
        finish(frame, image),
        ErrorKind::Invalid,
        &["bind that on the pass"],
    );
    Ok(())
}

#[test]
fn a_snapshot_does_not_make_unchanged_passes_of_one_name_swap_their_draws() -> Result<()> {
    let gpu = TestGpu::new();
    let paint = gpu.raster_pipeline(paint())?;
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().frames_in_flight(1));
    // Whichever of the two is not read back is culled.
    for wanted in [0, 1, 0] {
        let mut frame = graph.frame()?;
        let first = frame.image("first", [1, 1], Format::R32_SFLOAT);
        let pass = frame.raster("first", &paint).color(first.cleared(0.0));
        pass.constants(&[0.0f32; 2]).draw(0..3, 0..1);
        let images = [1.0f32, 2.0].map(|value| {
            let image = frame.image("image", [1, 1], Format::R32_SFLOAT);
            let pass = frame.raster("twin", &paint).color(image.cleared(0.0));
            pass.unchanged(0).draw_with(move |cmd| {
                cmd.constants(&[value, 0.0]);
                cmd.draw(0..3, 0..1);
            });
            image
        });
        let written = frame.written().remove(0);
        let _copies = [frame.snapshot(&written), frame.snapshot(&written)];
        assert_eq!(finish(frame, images[wanted])?, [wanted as f32 + 1.0]);
    }
    Ok(())
}

#[test]
fn reused_draws_are_refused_when_their_pass_stops_naming_their_arguments_for_that() -> Result<()> {
    let gpu = TestGpu::new();
    let paint = gpu.raster_pipeline(paint())?;
    let arguments = gpu.persistent_buffer("arguments", 16)?;
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().frames_in_flight(1));
    let mut draw = |is_named: bool| {
        let mut frame = graph.frame()?;
        frame.upload(&arguments, &[3u32, 1, 0, 0]);
        let image = frame.image("image", [1, 1], Format::R32_SFLOAT);
        let pass = frame.raster("unchanged", &paint).color(image.cleared(0.0));
        let pass = pass.constants(&[7.0f32, 0.0]).unchanged(0);
        if is_named {
            pass.may_draw_from(&arguments)
        } else {
            pass.reads(&arguments)
        }
        .draw_with(|cmd| cmd.draw_indirect(&arguments));
        finish(frame, image)
    };
    assert_eq!([draw(true)?, draw(true)?, draw(true)?], [[7.0]; 3]);
    assert_refused(draw(false), ErrorKind::Binding, &["may_draw_from"]);
    Ok(())
}

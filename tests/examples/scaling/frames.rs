//! The frames that are counted. Each has `scene.size` of something.

use std::hint::black_box;
use std::sync::Mutex;

use pushgraph::embed::RawAccess;
use pushgraph::*;
use pushgraph_tests::hlsl_shader;

pub type Declare = for<'a> fn(&'a Scene, &mut Frame<'a>);

/// The frame that must fail, which shows that the counts can see a search.
pub const PLANTED: &str = "a planted search";

pub const FRAMES: &[(&str, Declare)] = &[
    (PLANTED, planted_search),
    ("unchanged passes", |scene, frame| {
        unchanged(scene, frame, |index| &scene.names[index])
    }),
    ("unchanged passes of one name", |scene, frame| {
        unchanged(scene, frame, |_| "tile")
    }),
    (
        "unchanged passes, a tenth as many drops",
        unchanged_with_drops,
    ),
    ("read-backs", read_backs),
    ("uploads", uploads),
    ("may_bind transients", may_bind_transients),
    ("may_bind persistent buffers", may_bind_persistent),
    ("may_draw_from slices", may_draw_from),
    ("views of a persistent buffer", texel_views),
    ("views of an asset", asset_views),
    ("views of a persistent image", layer_views),
    ("histories", histories),
    ("resources of a raw pass", raw_resources),
    ("borrowed buffers", borrowed),
    ("a chain of passes", chain),
];

const FORMAT: Format = Format::R32_SFLOAT;
/// The distance between two slices, which suits every kind of descriptor.
const STRIDE: u64 = 256;

const COVER: &str =
    "float4 vs_main(uint id : SV_VertexID) : SV_Position { return float4(id & 1, id >> 1, 0, 1); }";
const DRAW_WORDS: &str =
    "StructuredBuffer<float> words; float ps_main() : SV_Target { return words[0]; }";
const DRAW_TEXELS: &str = "Buffer<float> texels; float ps_main() : SV_Target { return texels[0]; }";
const COPY_IMAGE: &str = "
    Texture2D<float> source; RWTexture2D<float> target;
    [numthreads(1, 1, 1)] void main() { target[uint2(0, 0)] = source[uint2(0, 0)]; }";

pub struct Scene {
    size: usize,
    gpu: Gpu,
    names: Vec<String>,
    draw_words: RasterPipeline,
    draw_texels: RasterPipeline,
    copy_image: ComputePipeline,
    texture: Texture,
    asset: BufferAsset,
    buffers: Vec<PersistentBuffer>,
    sliced: PersistentBuffer,
    layers: PersistentImage,
    histories: Vec<History>,
    /// The read-backs of the last frame, which a program holds until it reads them.
    held: Mutex<Vec<ReadBack>>,
    /// A pass that fills this gives a frame another plan.
    pub marker: PersistentBuffer,
}

impl Scene {
    pub fn new(gpu: &Gpu, size: usize) -> Result<Self> {
        let raster = |fragment| gpu.raster_pipeline(hlsl_shader(&format!("{COVER}{fragment}")));
        let texel = ImageDesc::new([1, 1], FORMAT);
        let bytes = size as u64 * STRIDE;
        Ok(Self {
            size,
            gpu: gpu.clone(),
            names: (0..size).map(|index| format!("tile {index:04}")).collect(),
            draw_words: raster(DRAW_WORDS)?,
            draw_texels: raster(DRAW_TEXELS)?,
            copy_image: gpu.compute_pipeline(hlsl_shader(COPY_IMAGE))?,
            texture: gpu.texture("texture", texel, &[0.0f32])?,
            asset: gpu.buffer("asset", &vec![0u8; bytes as usize])?,
            buffers: (0..size)
                .map(|_| gpu.persistent_buffer("buffer", 4))
                .collect::<Result<_>>()?,
            sliced: gpu.persistent_buffer("sliced", bytes)?,
            layers: gpu.persistent_image("layers", texel.array(size as u32))?,
            histories: (0..size).map(|_| History::new("history")).collect(),
            held: Mutex::default(),
            marker: gpu.persistent_buffer("marker", 4)?,
        })
    }
}

fn slice(index: usize) -> std::ops::Range<u64> {
    index as u64 * STRIDE..(index as u64 + 1) * STRIDE
}

/// Begins a raster pass that is kept, on a new image.
fn raster<'f, 'a>(frame: &'f mut Frame<'a>, pipeline: &RasterPipeline) -> Pass<'f, 'a, Raster> {
    let target = frame.image("target", [1, 1], FORMAT);
    frame
        .raster("draws", pipeline)
        .color(target.cleared(0.0))
        .keep()
}

fn planted_search<'a>(scene: &'a Scene, frame: &mut Frame<'a>) {
    chain(scene, frame);
    for name in &scene.names {
        black_box(scene.names.iter().position(|other| other == name));
    }
}

fn unchanged<'a>(scene: &'a Scene, frame: &mut Frame<'a>, name: impl Fn(usize) -> &'a str) {
    let target = frame.image("target", [1, 1], FORMAT);
    frame.clear(target, 0.0);
    for index in 0..scene.size {
        let pass = frame.raster(name(index), &scene.draw_words).color(target);
        pass.keep().unchanged(0).draw_with(move |cmd| {
            cmd.bind("words", scene.asset.slice(slice(index)));
            cmd.draw(0..3, 0..1);
        });
    }
}

fn unchanged_with_drops<'a>(scene: &'a Scene, frame: &mut Frame<'a>) {
    for _ in 0..scene.size / 10 {
        drop(scene.gpu.persistent_buffer("dropped", 4).expect("a buffer"));
    }
    unchanged(scene, frame, |index| &scene.names[index]);
}

fn read_backs<'a>(scene: &'a Scene, frame: &mut Frame<'a>) {
    let sliced = frame.import_buffer(&scene.sliced);
    let read_backs = (0..scene.size).map(|index| frame.read_back(sliced.slice(slice(index))));
    *scene.held.lock().expect("no panic") = read_backs.collect();
}

fn uploads<'a>(scene: &'a Scene, frame: &mut Frame<'a>) {
    for buffer in &scene.buffers {
        frame.upload(buffer, &[1.0f32]);
    }
}

fn may_bind<'a>(
    scene: &'a Scene,
    frame: &mut Frame<'a>,
    buffers: Vec<impl Bindable + Copy + Sync + 'a>,
) {
    let pass = raster(frame, &scene.draw_words);
    let pass = buffers
        .iter()
        .fold(pass, |pass, &buffer| pass.may_bind("words", buffer));
    pass.draw_each(buffers, |cmd, buffer| {
        cmd.bind("words", buffer);
        cmd.draw(0..3, 0..1);
    });
}

fn filled_buffers(scene: &Scene, frame: &mut Frame<'_>) -> Vec<Buffer> {
    let filled = |_| {
        let buffer = frame.buffer("buffer", 4);
        frame.fill(buffer, 0);
        buffer
    };
    (0..scene.size).map(filled).collect()
}

fn may_bind_transients<'a>(scene: &'a Scene, frame: &mut Frame<'a>) {
    let buffers = filled_buffers(scene, frame);
    may_bind(scene, frame, buffers);
}

fn may_bind_persistent<'a>(scene: &'a Scene, frame: &mut Frame<'a>) {
    may_bind(scene, frame, scene.buffers.iter().collect());
}

fn may_draw_from<'a>(scene: &'a Scene, frame: &mut Frame<'a>) {
    const COMMAND_BYTES: u64 = 16;
    let sliced = frame.import_buffer(&scene.sliced);
    let slices = Vec::from_iter((0..scene.size).map(|index| sliced.slice(slice(index))));
    let pass = raster(frame, &scene.draw_words).bind("words", &scene.asset);
    let pass = slices
        .iter()
        .fold(pass, |pass, &slice| pass.may_draw_from(slice));
    pass.draw_each(slices, |cmd, slice| {
        cmd.draw_indirect(slice.slice(..COMMAND_BYTES))
    });
}

fn texel_views<'a>(scene: &'a Scene, frame: &mut Frame<'a>) {
    let sliced = frame.import_buffer(&scene.sliced);
    let views =
        Vec::from_iter((0..scene.size).map(|index| sliced.slice(slice(index)).texels(FORMAT)));
    let pass = raster(frame, &scene.draw_texels);
    let pass = views
        .iter()
        .fold(pass, |pass, &view| pass.may_bind("texels", view));
    pass.draw_each(views, |cmd, view| {
        cmd.bind("texels", view);
        cmd.draw(0..3, 0..1);
    });
}

fn asset_views<'a>(scene: &'a Scene, frame: &mut Frame<'a>) {
    raster(frame, &scene.draw_texels).draw_each(0..scene.size, |cmd, index| {
        cmd.bind("texels", scene.asset.slice(slice(index)).texels(FORMAT));
        cmd.draw(0..3, 0..1);
    });
}

fn layer_views<'a>(scene: &'a Scene, frame: &mut Frame<'a>) {
    let layers = frame.import_image(&scene.layers);
    for layer in 0..layers.layer_count() {
        let pass = frame
            .compute("copy", &scene.copy_image)
            .bind("source", &scene.texture);
        pass.bind("target", layers.layer(layer)).dispatch([1; 3]);
    }
}

fn histories<'a>(scene: &'a Scene, frame: &mut Frame<'a>) {
    for history in &scene.histories {
        let pair = frame.history_buffer(history, 4);
        frame.copy(pair.previous, pair.current);
    }
}

fn raw_resources<'a>(scene: &'a Scene, frame: &mut Frame<'a>) {
    let buffers = Vec::from_iter(
        scene
            .buffers
            .iter()
            .map(|buffer| frame.import_buffer(buffer)),
    );
    let pass = frame.raw("raw").keep();
    let pass = buffers.iter().fold(pass, |pass, &buffer| {
        pass.uses(buffer, RawAccess::StorageRead)
    });
    // SAFETY: the closure records nothing.
    unsafe {
        pass.record(move |raw| assert!(buffers.iter().all(|&buffer| raw.buffer(buffer).is_some())));
    }
}

fn borrowed<'a>(scene: &'a Scene, frame: &mut Frame<'a>) {
    for buffer in &scene.buffers {
        // SAFETY: nothing but the graph uses the buffer.
        let borrowed = unsafe { frame.borrow_buffer(buffer) };
        frame.fill(borrowed, 0);
    }
}

fn chain<'a>(scene: &'a Scene, frame: &mut Frame<'a>) {
    let mut source = frame.image("first", [1, 1], FORMAT);
    frame.clear(source, 0.0);
    for _ in 0..scene.size {
        let target = frame.image("next", [1, 1], FORMAT);
        let pass = frame
            .compute("copy", &scene.copy_image)
            .bind("source", source);
        pass.bind("target", target).keep().dispatch([1; 3]);
        source = target;
    }
}

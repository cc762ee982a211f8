//! Every way to narrow a handle, in every place that takes a handle.
//!
//! Each word of a resource starts with a value of its own. A writer must change just the words of
//! the part that it is given, in the handle's format, and a reader must see just those words.

use std::ops::Range;

use pushgraph::embed::{RawAccess, ash::vk};
use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

use super::aspects::{covering, one_frame};

#[derive(Clone, Copy, Debug)]
enum Kind {
    Transient,
    Persistent,
    History,
}

const KINDS: [Kind; 3] = [Kind::Transient, Kind::Persistent, Kind::History];
const SIDE: u32 = 4;
const MIPS: u32 = 3;
const LAYERS: u32 = 3;
const OWN: Format = Format::R8G8B8A8_UNORM;
/// What each writer writes to the red channel. It writes 0 to green and blue, and 1 to alpha.
const RED: f32 = 0.2;

/// The bytes of a texel that a writer has written through a view of `format`.
fn written_bytes(format: Format) -> [u8; 4] {
    match format {
        Format::R8G8B8A8_UNORM => [51, 0, 0, 255],
        Format::R8G8B8A8_SRGB => [124, 0, 0, 255],
        Format::B8G8R8A8_UNORM => [0, 0, 51, 255],
        _ => RED.to_le_bytes(),
    }
}

/// The red channel that a view of `format` finds in `bytes`.
fn red_of(format: Format, bytes: [u8; 4]) -> f32 {
    match format {
        Format::R8G8B8A8_UNORM => f32::from(bytes[0]) / 255.0,
        Format::R8G8B8A8_SRGB => ((f32::from(bytes[0]) / 255.0 + 0.055) / 1.055).powf(2.4),
        Format::B8G8R8A8_UNORM => f32::from(bytes[2]) / 255.0,
        _ => f32::from_le_bytes(bytes),
    }
}

/// The first contents of every texel of one mip and layer. As a float they lie between 0.5 and 1.
fn first_bytes(mip: u32, layer: u32) -> [u8; 4] {
    let number = (mip * LAYERS + layer) as u8;
    [140 + 12 * number, 0, 120 - 12 * number, 63]
}

fn texel_count(image: Image) -> usize {
    (image.size()[0] * image.size()[1]) as usize
}

/// One mip and layer of the test image, in one format.
#[derive(Clone, Copy, Debug)]
struct Part {
    mip: u32,
    layer: u32,
    format: Format,
}

impl Part {
    fn all() -> impl Iterator<Item = Self> {
        let formats = [
            OWN,
            Format::R8G8B8A8_SRGB,
            Format::B8G8R8A8_UNORM,
            Format::R32_SFLOAT,
        ];
        let places = [(0, 0), (1, 0), (0, 2), (1, 1)];
        places
            .into_iter()
            .flat_map(move |(mip, layer)| formats.map(|format| Self { mip, layer, format }))
    }

    fn of(self, image: Image) -> Image {
        image
            .mips(self.mip..)
            .layers(self.layer..)
            .as_format(self.format)
            .mip(0)
            .layer(0)
    }
}

struct Pipelines {
    store: ComputePipeline,
    paint: RasterPipeline,
    store_in_draw: RasterPipeline,
    sample: ComputePipeline,
    sample_in_draw: RasterPipeline,
}

impl Pipelines {
    fn new(gpu: &TestGpu) -> Result<Self> {
        let value = format!("float4({RED}, 0, 0, 1)");
        Ok(Self {
            store: gpu.compute(&format!(
                "RWTexture2D<float4> part;
                [numthreads(1, 1, 1)] void main(uint2 at : SV_DispatchThreadID) {{ part[at] = {value}; }}"
            )),
            paint: gpu.raster_pipeline(covering(&format!("float4 ps_main() : SV_Target {{ return {value}; }}")))?,
            store_in_draw: gpu.raster_pipeline(covering(&format!(
                "RWTexture2D<float4> part; void ps_main(float4 at : SV_Position) {{ part[uint2(at.xy)] = {value}; }}"
            )))?,
            sample: gpu.compute(
                "Texture2D<float4> part; RWTexture2D<float> seen;
                [numthreads(1, 1, 1)] void main(uint2 at : SV_DispatchThreadID) { seen[at] = part[at].r; }",
            ),
            sample_in_draw: gpu.raster_pipeline(covering(
                "Texture2D<float4> part; float ps_main(float4 at : SV_Position) : SV_Target { return part[uint2(at.xy)].r; }",
            ))?,
        })
    }
}

/// Declares an image of `kind` that has its first contents.
fn filled_image(gpu: &Gpu, frame: &mut Frame<'_>, kind: Kind) -> Image {
    let desc = ImageDesc::new([SIDE; 2], OWN).array(LAYERS).mips(MIPS);
    let image = match kind {
        Kind::Transient => frame.image_with("image", desc),
        Kind::Persistent => frame.import_image(&gpu.persistent_image("image", desc).unwrap()),
        Kind::History => frame.history_image(&History::new("image"), desc).current,
    };
    for mip in 0..MIPS {
        let layer = |layer| vec![first_bytes(mip, layer); texel_count(image.mip(mip))];
        frame.upload(image.mip(mip), &Vec::from_iter((0..LAYERS).flat_map(layer)));
    }
    image
}

/// An image of the size of `part` that holds the writers' value in `format`.
fn written_image(frame: &mut Frame<'_>, part: Image, format: Format) -> Image {
    let image = frame.image("written", part.size(), format);
    frame.clear(image, [RED, 0.0, 0.0, 1.0]);
    image
}

type Writer = fn(&mut Frame<'_>, &Pipelines, Image);

const WRITERS: [(&str, Writer); 12] = [
    ("clear", |frame, _, part| {
        frame.clear(part, [RED, 0.0, 0.0, 1.0])
    }),
    ("blit", |frame, _, part| {
        let source = written_image(frame, part, Format::R32G32B32A32_SFLOAT);
        frame.blit(source, part);
    }),
    ("copy", |frame, _, part| {
        let source = written_image(frame, part, part.format());
        frame.copy(source, part);
    }),
    ("copy from a buffer", |frame, _, part| {
        let data = frame.data(&[written_bytes(part.format()); (SIDE * SIDE) as usize]);
        frame.copy(data, part);
    }),
    ("upload", |frame, _, part| {
        frame.upload(part, &vec![written_bytes(part.format()); texel_count(part)])
    }),
    ("upload_rect", |frame, _, part| {
        let [width, height] = part.size();
        for y in 0..height {
            frame.upload_rect(
                part,
                [0, y, width, 1],
                &vec![written_bytes(part.format()); width as usize],
            );
        }
    }),
    ("attachment", |frame, pipelines, part| {
        frame
            .raster("paint", &pipelines.paint)
            .color(part)
            .draw(0..3, 0..1)
    }),
    ("cleared attachment", |frame, pipelines, part| {
        let attachment = part.cleared([RED, 0.0, 0.0, 1.0]);
        frame
            .raster("load", &pipelines.paint)
            .color(attachment)
            .draw(0..0, 0..1);
    }),
    ("resolve", |frame, pipelines, part| {
        let samples = frame.image_with("samples", ImageDesc::new(part.size(), OWN).samples(4));
        let attachment = samples
            .as_format(part.format())
            .overwritten()
            .resolve_to(part);
        frame
            .raster("resolve", &pipelines.paint)
            .color(attachment)
            .draw(0..3, 0..1);
    }),
    ("storage", |frame, pipelines, part| {
        frame
            .compute("store", &pipelines.store)
            .bind("part", part)
            .dispatch_over(part);
    }),
    ("storage that is overwritten", |frame, pipelines, part| {
        frame
            .compute("store", &pipelines.store)
            .bind("part", part)
            .overwrites(part)
            .dispatch_over(part);
    }),
    ("storage in a draw", |frame, pipelines, part| {
        let depth = frame.image("depth", part.size(), Format::D32_SFLOAT);
        let pass = frame
            .raster("store", &pipelines.store_in_draw)
            .depth(depth.cleared(1.0));
        pass.may_bind("part", part).draw_with(move |commands| {
            commands.bind("part", part);
            commands.draw(0..3, 0..1);
        });
    }),
];

#[test]
fn each_writer_changes_just_its_part_of_an_image_in_the_format_of_the_handle() -> Result<()> {
    let gpu = TestGpu::new();
    let pipelines = Pipelines::new(&gpu)?;
    for (name, write) in WRITERS {
        for (part, kind) in Part::all().zip(KINDS.into_iter().cycle()) {
            let mips = one_frame(&gpu, |frame| {
                let image = filled_image(&gpu, frame, kind);
                write(frame, &pipelines, part.of(image));
                Vec::from_iter((0..MIPS).map(|mip| frame.read_back(image.mip(mip))))
            });
            if name.starts_with("storage") && !gpu.supports(part.format, Usages::STORAGE) {
                assert_eq!(mips.unwrap_err().kind(), ErrorKind::Unsupported);
                continue;
            }
            if name == "resolve"
                && part.layer > 0
                && gpu.info().driver.starts_with("llvmpipe Mesa 22.")
            {
                assert_refused(mips, ErrorKind::Unsupported, &["only the first layer"]);
                continue;
            }
            for (mip, read) in (0..).zip(mips?) {
                let texels = read.to_vec::<[u8; 4]>()?;
                for (layer, texels) in (0..).zip(texels.chunks(texels.len() / LAYERS as usize)) {
                    let is_written = (mip, layer) == (part.mip, part.layer);
                    let right = if is_written {
                        written_bytes(part.format)
                    } else {
                        first_bytes(mip, layer)
                    };
                    let is_right = |texel: &[u8; 4]| {
                        texel
                            .iter()
                            .zip(right)
                            .all(|(a, b)| a.abs_diff(b) <= u8::from(is_written))
                    };
                    assert!(
                        texels.iter().all(is_right),
                        "{name}, {kind:?}, {part:?}: mip {mip}, layer {layer} is {texels:?}, not {right:?}"
                    );
                }
            }
        }
    }
    Ok(())
}

/// Gives an image whose red channel holds what the reader found in the part.
type Reader = fn(&mut Frame<'_>, &Pipelines, Image, Image) -> Image;

fn float_image(frame: &mut Frame<'_>, part: Image) -> Image {
    frame.image("seen", part.size(), Format::R32_SFLOAT)
}

/// Each reader gets the whole image, and then the part.
const READERS: [(&str, Reader); 8] = [
    ("read_back", |_, _, _, part| part),
    ("blit", |frame, _, _, part| {
        let seen = float_image(frame, part);
        frame.blit(part, seen);
        seen
    }),
    ("copy", |frame, _, _, part| {
        let seen = frame.image("seen", part.size(), part.format());
        frame.copy(part, seen);
        seen
    }),
    ("copy to a buffer", |frame, _, _, part| {
        let buffer = frame.buffer("bits", 256).slice(64..);
        let seen = frame.image("seen", part.size(), part.format());
        frame.copy(part, buffer);
        frame.copy(buffer, seen);
        seen
    }),
    ("compute", |frame, pipelines, _, part| {
        let seen = float_image(frame, part);
        frame
            .compute("sample", &pipelines.sample)
            .bind("part", part)
            .bind("seen", seen)
            .dispatch_over(part);
        seen
    }),
    ("raster", |frame, pipelines, _, part| {
        let seen = float_image(frame, part);
        frame
            .raster("sample", &pipelines.sample_in_draw)
            .color(seen)
            .bind("part", part)
            .draw(0..3, 0..1);
        seen
    }),
    ("draw", |frame, pipelines, whole, part| {
        let seen = float_image(frame, part);
        let decoys = [whole.mip(2).layer(1), part.as_format(OWN), part];
        let pass = frame
            .raster("sample", &pipelines.sample_in_draw)
            .color(seen);
        pass.may_bind("part", decoys).draw_with(move |commands| {
            commands.bind("part", part);
            commands.draw(0..3, 0..1);
        });
        seen
    }),
    ("snapshot", |frame, pipelines, whole, part| {
        frame
            .raster("touch", &pipelines.paint)
            .color(part)
            .draw(0..0, 0..1);
        frame.clear(whole, 0.0);
        let written = frame.written();
        frame.snapshot(&written[0]).as_format(part.format())
    }),
];

#[test]
fn each_reader_sees_just_its_part_of_an_image_in_the_format_of_the_handle() -> Result<()> {
    let gpu = TestGpu::new();
    let pipelines = Pipelines::new(&gpu)?;
    for (name, read) in READERS {
        for (part, kind) in Part::all().zip(KINDS.into_iter().cycle()) {
            let seen = one_frame(&gpu, |frame| {
                let image = filled_image(&gpu, frame, kind);
                let seen = read(frame, &pipelines, image, part.of(image));
                frame.read_back(seen)
            })?;
            assert_eq!(seen.size(), [SIDE >> part.mip; 2]);
            let right = red_of(part.format, first_bytes(part.mip, part.layer));
            for bytes in seen.to_vec::<[u8; 4]>()? {
                let found = red_of(seen.format().unwrap(), bytes);
                assert!(
                    (found - right).abs() < 0.005,
                    "{name}, {kind:?}, {part:?}: {found} is not {right}"
                );
            }
        }
    }
    Ok(())
}

#[test]
fn a_range_of_mips_and_layers_is_cleared_copied_and_filtered_alone() -> Result<()> {
    type Operation = fn(&mut Frame<'_>, Image, Image);
    type Expected = fn(u32, u32) -> [u8; 4];
    let gpu = TestGpu::new();
    let cases: [(Operation, Expected); 3] = [
        (
            |frame, _, part| frame.clear(part, [RED, 0.0, 0.0, 1.0]),
            |_, _| written_bytes(Format::B8G8R8A8_UNORM),
        ),
        (
            |frame, _, part| frame.generate_mips(part),
            |_, layer| first_bytes(1, layer),
        ),
        (
            |frame, other, part| frame.copy(other.mips(1..).layers(..2), part),
            |mip, layer| first_bytes(mip, layer - 1),
        ),
    ];
    for (index, (operation, expected)) in cases.into_iter().enumerate() {
        for kind in KINDS {
            let mips = one_frame(&gpu, |frame| {
                let [image, other] = [(); 2].map(|()| filled_image(&gpu, frame, kind));
                operation(
                    frame,
                    other,
                    image
                        .mips(1..)
                        .layers(1..)
                        .as_format(Format::B8G8R8A8_UNORM),
                );
                Vec::from_iter((0..MIPS).map(|mip| frame.read_back(image.mip(mip))))
            })?;
            for (mip, read) in (0..).zip(mips) {
                let layer = |layer| {
                    let texel = if mip > 0 && layer > 0 {
                        expected(mip, layer)
                    } else {
                        first_bytes(mip, layer)
                    };
                    vec![texel; (SIDE >> mip).pow(2) as usize]
                };
                let right = Vec::from_iter((0..LAYERS).flat_map(layer));
                assert_eq!(
                    read.to_vec::<[u8; 4]>()?,
                    right,
                    "case {index}, {kind:?}, mip {mip}"
                );
            }
        }
    }
    Ok(())
}

#[test]
fn each_transfer_writes_just_the_aspect_that_either_handle_selects() -> Result<()> {
    type Narrow = fn(Image) -> Image;
    type Operation = fn(&mut Frame<'_>, Narrow, Image, Image);
    let gpu = TestGpu::new();
    let operations: [Operation; 5] = [
        |frame, narrow, _, target| frame.clear(narrow(target), [0.25, 9.0]),
        |frame, narrow, source, target| frame.copy(narrow(source), target),
        |frame, narrow, source, target| frame.copy(source, narrow(target)),
        |frame, narrow, source, target| frame.blit(narrow(source), target),
        |frame, narrow, source, target| frame.blit(source, narrow(target)),
    ];
    let aspects: [(Narrow, f32, u8); 3] = [
        (|both| both, 0.25, 9),
        (Image::depth, 0.25, 7),
        (Image::stencil, 0.75, 9),
    ];
    for (index, operation) in operations.into_iter().enumerate() {
        for (narrow, depth, stencil) in aspects {
            let [depths, stencils] = one_frame(&gpu, |frame| {
                let image = frame.image_with(
                    "both",
                    ImageDesc::new([1, 1], Format::D32_SFLOAT_S8_UINT).array(2),
                );
                frame.clear(image.layer(0), [0.25, 9.0]);
                frame.clear(image.layer(1), [0.75, 7.0]);
                operation(frame, narrow, image.layer(0), image.layer(1));
                [image.depth(), image.stencil()].map(|part| frame.read_back(part))
            })?;
            assert_eq!(depths.to_vec::<f32>()?, [0.25, depth], "operation {index}");
            assert_eq!(stencils.bytes()?, [9, stencil], "operation {index}");
        }
    }
    Ok(())
}

#[test]
fn a_raw_pass_gets_one_view_for_each_format_that_it_declares() -> Result<()> {
    let gpu = TestGpu::new();
    let views = std::sync::Mutex::new(Vec::<Option<vk::ImageView>>::new());
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let part = filled_image(&gpu, &mut frame, Kind::Transient)
        .mip(1)
        .layer(1);
    let handles = [
        part,
        part.as_format(Format::R32_SFLOAT),
        part.as_format(Format::R32_UINT),
    ];
    let pass = frame
        .raw("views")
        .uses(handles[0], RawAccess::Sampled)
        .uses(handles[1], RawAccess::Sampled);
    let found = &views;
    // SAFETY: the closure records no command.
    unsafe {
        pass.keep().record(move |raw| {
            *found.lock().unwrap() = handles.map(|handle| raw.view(handle)).into()
        })
    };
    frame.submit()?;
    let views = views.lock().unwrap();
    assert!(
        matches!(views[..], [Some(own), Some(other), None] if own != other),
        "{views:?}"
    );
    Ok(())
}

const WORDS: u32 = 256;
/// The words of the slice. Its offset suits every device's alignment for descriptors.
const SLICE: Range<u32> = 64..68;

fn slice_bytes() -> Range<u64> {
    u64::from(SLICE.start) * 4..u64::from(SLICE.end) * 4
}

fn filled_buffer(gpu: &Gpu, frame: &mut Frame<'_>, kind: Kind, words: &[u32]) -> Buffer {
    let size = size_of_val(words) as u64;
    let buffer = match kind {
        Kind::Transient => frame.buffer("buffer", size),
        Kind::Persistent => frame.import_buffer(&gpu.persistent_buffer("buffer", size).unwrap()),
        Kind::History => frame.history_buffer(&History::new("buffer"), size).current,
    };
    frame.upload(buffer, words);
    buffer
}

#[test]
fn each_writer_changes_just_its_slice_of_a_buffer() -> Result<()> {
    type BufferWriter = fn(&mut Frame<'_>, &[ComputePipeline; 2], Buffer);
    let gpu = TestGpu::new();
    let pipelines = ["RWStructuredBuffer<uint>", "RWBuffer<uint>"].map(|kind| {
        gpu.compute(&format!("{kind} part; [numthreads(4, 1, 1)] void main(uint at : SV_GroupIndex) {{ part[at] = 999; }}"))
    });
    let writers: [BufferWriter; 6] = [
        |frame, _, part| frame.fill(part, 999),
        |frame, _, part| frame.upload(part, &[999u32; 4]),
        |frame, _, part| {
            [0, 8]
                .into_iter()
                .for_each(|offset| frame.upload_at(part, offset, &[999u32; 2]))
        },
        |frame, _, part| {
            let data = frame.data(&[0u32, 999, 999, 999, 999, 0]);
            frame.copy(data.slice(4..20), part);
        },
        |frame, [store, _], part| {
            frame
                .compute("store", store)
                .bind("part", part)
                .overwrites(part)
                .dispatch([1; 3])
        },
        |frame, [_, store], part| {
            frame
                .compute("store", store)
                .bind("part", part.texels(Format::R32_UINT))
                .dispatch([1; 3])
        },
    ];
    let words = Vec::from_iter(0..WORDS);
    let right =
        Vec::from_iter((0..WORDS).map(|word| if SLICE.contains(&word) { 999 } else { word }));
    for (index, write) in writers.into_iter().enumerate() {
        for kind in KINDS {
            let read = one_frame(&gpu, |frame| {
                let buffer = filled_buffer(&gpu, frame, kind, &words);
                write(frame, &pipelines, buffer.slice(slice_bytes()));
                frame.read_back(buffer)
            })?;
            assert_eq!(read.to_vec::<u32>()?, right, "writer {index}, {kind:?}");
        }
    }
    Ok(())
}

struct BufferPipelines {
    storage: ComputePipeline,
    uniform: ComputePipeline,
    count: ComputePipeline,
    vertex: RasterPipeline,
    index: RasterPipeline,
}

/// The words of the slice, which also serve as the arguments of a dispatch and of a draw. Every other
/// word is 0.
const SLICE_WORDS: [u32; 4] = [3, 1, 2, 0];

/// Declares each reader of `part`, and gives the first word that it found, with the word that is right.
fn read_slice<'a>(
    frame: &mut Frame<'a>,
    pipelines: &BufferPipelines,
    part: impl Bindable + Copy + Sync + 'a,
) -> Vec<(&'static str, ReadBack, u32)> {
    let mut found = vec![("read_back", frame.read_back(part), 3)];
    let [copied, storage, uniform, groups] = [(); 4].map(|()| frame.buffer("seen", 16));
    frame.copy(part, copied);
    for (pipeline, seen) in [(&pipelines.storage, storage), (&pipelines.uniform, uniform)] {
        frame
            .compute("read", pipeline)
            .bind("part", part)
            .bind("seen", seen)
            .dispatch([1; 3]);
    }
    frame.fill(groups, 0);
    frame
        .compute("count", &pipelines.count)
        .bind("seen", groups)
        .dispatch_indirect(part);
    for (name, seen, right) in [
        ("copy", copied, 3),
        ("storage", storage, 3),
        ("uniform", uniform, 3),
        ("dispatch", groups, 6),
    ] {
        found.push((name, frame.read_back(seen), right));
    }
    let [vertex, index, indirect, in_draw] =
        [(); 4].map(|()| frame.image("seen", [1, 1], Format::R32_UINT));
    frame
        .raster("vertex", &pipelines.vertex)
        .color(vertex.cleared(0))
        .vertex_buffer(0, part)
        .draw(0..1, 0..1);
    let pass = frame
        .raster("index", &pipelines.index)
        .color(index.cleared(0));
    pass.index_buffer(part, IndexType::U32)
        .draw_indexed(0..1, 0, 0..1);
    frame
        .raster("indirect", &pipelines.index)
        .color(indirect.cleared(0))
        .draw_indirect(part);
    let pass = frame
        .raster("in a draw", &pipelines.vertex)
        .color(in_draw.cleared(0));
    pass.may_draw_from(part).draw_with(move |commands| {
        commands.vertex_buffer(0, part);
        commands.draw(2..3, 0..1);
    });
    // The indirect draw has the vertices 2 to 4, of which the last stays.
    for (name, seen, right) in [
        ("vertex", vertex, 3),
        ("index", index, 3),
        ("indirect", indirect, 4),
        ("in a draw", in_draw, 2),
    ] {
        found.push((name, frame.read_back(seen), right));
    }
    found
}

#[test]
fn each_reader_sees_just_its_slice_of_a_buffer() -> Result<()> {
    let gpu = TestGpu::new();
    let compute = |declaration: &str, statement: &str| {
        gpu.compute(&format!("{declaration} RWStructuredBuffer<uint> seen; [numthreads(1, 1, 1)] void main() {{ {statement}; }}"))
    };
    let points = |semantic: &str| {
        let shader = hlsl_shader(&format!(
            "struct Point {{ float4 at : SV_Position; [[vk::builtin(\"PointSize\")]] float size : SIZE; nointerpolation uint word : WORD; }};
            Point vs_main(uint word : {semantic}) {{ Point made = {{ float4(0, 0, 0, 1), 1, word }}; return made; }}
            uint ps_main(nointerpolation uint word : WORD) : SV_Target {{ return word; }}"
        ));
        gpu.raster_pipeline(RasterDesc::new(shader).topology(Topology::Points))
    };
    let pipelines = BufferPipelines {
        storage: compute("StructuredBuffer<uint> part;", "seen[0] = part[0]"),
        uniform: compute("cbuffer part { uint first; };", "seen[0] = first"),
        count: compute("", "InterlockedAdd(seen[0], 1)"),
        vertex: points("WORD")?,
        index: points("SV_VertexID")?,
    };
    let mut words = vec![0; WORDS as usize];
    words[SLICE.start as usize..SLICE.end as usize].copy_from_slice(&SLICE_WORDS);
    let asset = gpu.buffer("asset", &words)?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let data = frame.data(&words);
    let mut found = read_slice(&mut frame, &pipelines, asset.slice(slice_bytes()));
    found.extend(read_slice(
        &mut frame,
        &pipelines,
        data.slice(slice_bytes()),
    ));
    for kind in KINDS {
        let buffer = filled_buffer(&gpu, &mut frame, kind, &words);
        found.extend(read_slice(
            &mut frame,
            &pipelines,
            buffer.slice(slice_bytes()),
        ));
    }
    frame.submit()?;
    for (index, (name, read, right)) in found.into_iter().enumerate() {
        assert_eq!(read.to_vec::<u32>()?[0], right, "{name}, reader {index}");
    }
    Ok(())
}

#[test]
fn each_place_refuses_a_part_that_does_not_exist() -> Result<()> {
    type Narrow = fn(Image) -> Image;
    let gpu = TestGpu::new();
    let pipelines = Pipelines::new(&gpu)?;
    let flaws: [(Narrow, &str); 5] = [
        (|part| part.mip(1), "names mips"),
        (|part| part.layer(1), "names layers"),
        (
            |part| part.as_format(Format::R8_UNORM),
            "cannot be viewed in",
        ),
        (Image::depth, "names the depth"),
        (Image::stencil, "names the stencil"),
    ];
    let others: [(&str, Writer); 3] = [
        ("generate_mips", |frame, _, part| frame.generate_mips(part)),
        ("raw", |frame, _, part| {
            _ = frame.raw("raw").uses(part, RawAccess::Sampled)
        }),
        ("dispatch_over", |frame, pipelines, part| {
            let target = frame.image("target", [SIDE; 2], OWN);
            frame
                .compute("store", &pipelines.store)
                .bind("part", target)
                .dispatch_over(part);
        }),
    ];
    for (narrow, words) in flaws {
        let refuses = |declare: &dyn Fn(&mut Frame<'_>, Image, Image)| {
            let refused = one_frame(&gpu, |frame| {
                let image = filled_image(&gpu, frame, Kind::Transient);
                declare(frame, image, narrow(image.mip(1).layer(1)));
            });
            assert_refused(refused, ErrorKind::Invalid, &[words]);
        };
        for (_, write) in WRITERS.into_iter().chain(others) {
            refuses(&|frame, _, part| write(frame, &pipelines, part));
        }
        // A snapshot is taken of what a pass has written, and a refused pass writes nothing.
        for (_, read) in READERS.into_iter().filter(|&(name, _)| name != "snapshot") {
            refuses(&|frame, whole, part| {
                let seen = read(frame, &pipelines, whole, part);
                _ = frame.read_back(seen);
            });
        }
    }
    Ok(())
}

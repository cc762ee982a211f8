//! The outlines of the full-screen passes and of the draws.

use super::parts::*;
use crate::shaders;
use crate::workload::draws::{DrawStyle, Draws, TEXTURES};
use crate::workload::passes::{self, Passes, SIDE};
use crate::workload::picture::texture_texel;

const FRAMES_IN_FLIGHT: usize = 2;

pub fn fullscreen(workload: Passes) -> Outline {
    let mut outline = Outline::default();
    let filters = outline.fullscreen_filters();
    let sources = [0, 1].map(|index| outline.texture(SIDE, passes::source(index).bytes()));
    let targets =
        Vec::from_iter((0..workload.count).map(|_| outline.image(SIDE, ImageKind::Color)));
    outline.begin_frame();
    for (pass, &target) in targets.iter().enumerate() {
        let inputs = passes::inputs(pass).map_or(sources.clone(), |inputs| {
            inputs.map(|input| Resource::image(targets[input]))
        });
        outline.fullscreen_filter(filters, inputs, target, pass);
    }
    outline.output = targets[workload.count - 1];
    outline
}

/// Each draw has a set. On RADV, dynamic offsets into fewer sets are slower.
pub fn draws(workload: Draws) -> Outline {
    let mut outline = Outline::default();
    let layout = LayoutOutline {
        bindings: vec![
            BindingKind::Uniform,
            BindingKind::Sampled,
            BindingKind::Sampled,
        ],
        constant_bytes: size_of::<[f32; 16]>() as u32,
        readers: Readers::Fragment,
    };
    let pipeline = outline.family(layout, shaders::DRAWS, 1, Some(RasterOutline::PLAIN));
    let textures =
        Vec::from_iter((0..TEXTURES).map(|index| outline.texture(1, &texture_texel(index))));
    let objects = bytemuck::cast_slice::<_, u8>(&workload.objects()).to_vec();
    outline.output = outline.image(workload.side(), ImageKind::Color);
    let is_uploaded = workload.style == DrawStyle::Uniform;
    let unchanged_passes = match workload.style {
        DrawStyle::Unchanged { passes } => Some(passes),
        _ => None,
    };
    for _ in 0..if is_uploaded { FRAMES_IN_FLIGHT } else { 1 } {
        outline.begin_frame();
        let start = if is_uploaded {
            outline.upload(Upload::Bytes(objects.clone())).start
        } else {
            outline.asset(&objects).start
        };
        let mut draws = Vec::new();
        for run in workload.list().chunk_by(|a, b| a.object == b.object) {
            let bytes = run[0].object_bytes();
            let bytes = start + bytes.start..start + bytes.end;
            let object = if is_uploaded {
                Resource::Upload(bytes)
            } else {
                Resource::Asset(bytes)
            };
            let [first, second] = run[0]
                .textures
                .map(|texture| textures[usize::from(texture)].clone());
            let set = outline.set(pipeline, vec![object, first, second]);
            draws.extend(run.iter().map(|draw| DrawOutline {
                constants: Constants::Transform(draw.transform),
                pipeline: pipeline as u32,
                set: set as u32,
                mesh: None,
            }));
        }
        let lists = draws.chunks(workload.count / unchanged_passes.unwrap_or(1));
        outline.pass(PassOutline::Render(RenderOutline {
            side: workload.side(),
            colors: vec![outline.output],
            clears_colors: true,
            depth: None,
            lists: lists.map(<[_]>::to_vec).collect(),
            is_unchanged: unchanged_passes.is_some(),
        }));
    }
    outline
}

//! The forward passes for materials with lobes, which end the lighting step.
//!
//! The G-buffer has room for the metallic-roughness layer alone. An opaque material with lobes is in the
//! G-buffer like any other, and is drawn a second time to replace its lit pixels. A material that
//! transmits is drawn only here, and reads a copy of the lit image. Blended ones are left to `meshes`.

use pushgraph::{Frame, Image, ImageDesc, Pass, Raster};

use super::batches::{Batch, MeshStep};
use super::draws::DrawList;
use super::formats::LIGHT_FORMAT;
use super::instances::FrameInstance;
use super::view::View;

/// The width of the widest blur of the backdrop, as a part of the height. It must match `lobes.hlsl`.
const WIDEST_BLUR: f32 = 0.2;

impl<'a> View<'a> {
    pub(super) fn shade_lobes(&mut self, frame: &mut Frame<'a>) {
        let gbuffer = self.gbuffer;
        let occlusion = self.occlusion.unwrap_or(gbuffer.depth);
        self.draw_lobes(frame, "opaque lobes", MeshStep::Opaque, |pass| {
            pass.bind("albedo", gbuffer.albedo)
                .bind("normal", gbuffer.normal)
                .bind("emissive", gbuffer.emissive)
                .bind("depth", gbuffer.depth)
                .bind("occlusion", occlusion)
        });
        self.backdrop = self.draw_backdrop(frame);
        self.draw_lobes(frame, "transmission", MeshStep::Transmission, |pass| pass);
    }

    /// Draws the instances of `step` that have lobes into `light`, if the scene has any.
    fn draw_lobes(
        &mut self,
        frame: &mut Frame<'a>,
        name: &str,
        step: MeshStep,
        bind_more: impl for<'f> FnOnce(Pass<'f, 'a, Raster>) -> Pass<'f, 'a, Raster>,
    ) {
        let Some(lobes) = self.lobe_inputs(frame, step) else {
            return;
        };
        let batches = self.instances.batches;
        let of_step = batches.iter().filter(|batch| batch.step == step);
        let Some(first) = of_step.clone().find_map(|batch| lobes.shading(batch)) else {
            return;
        };
        let shading = move |batch: &Batch<'a>| lobes.shading(batch).unwrap_or(first);
        let has_lobes =
            |each: &&FrameInstance| batches[each.batch as usize].bound_material.lobes.is_some();
        let visible = frame.collect(self.visible_instances(step).filter(has_lobes));
        let lighting = self.lighting_inputs(frame);
        let list = DrawList::new(frame, &self.instances, visible);
        let listed = self.pipelines(first.0, step, |batch| shading(batch).0);
        let pass = lighting.bind(frame.raster_with(name, listed));
        let pass = lobes.bind(pass, self.backdrop);
        let pass = pass.color(self.light).depth(self.gbuffer.depth);
        list.draw(bind_more(pass), shading);
    }

    /// Declares the picture of what lies behind the surfaces that transmit, if the scene has any.
    fn draw_backdrop(&mut self, frame: &mut Frame<'a>) -> Option<Image> {
        let batches = self.instances.batches;
        if !batches.iter().any(transmits) {
            return None;
        }
        let widest = (self.size[1] as f32 * WIDEST_BLUR).ceil() as u32;
        let mips = widest.next_power_of_two().ilog2() + 1;
        let desc = ImageDesc::new(self.size, LIGHT_FORMAT).mips(mips);
        let backdrop = frame.image_with("backdrop", desc);
        frame.blit(self.light, backdrop.mip(0));

        // The depth of a surface that transmits will hide the blended instances behind the surface, so
        // those go into the backdrop too.
        let forward = self.camera.forward();
        let is_glass = |each: &FrameInstance| transmits(&batches[each.batch as usize]);
        let nearest = self
            .visible_instances(MeshStep::Transmission)
            .chain(self.visible_instances(MeshStep::Transparency))
            .filter(|each| is_glass(each))
            .map(|each| each.center.dot(forward))
            .fold(f32::INFINITY, f32::min);
        let is_behind =
            |each: &FrameInstance| !is_glass(each) && each.center.dot(forward) >= nearest;
        self.backdrop = None;
        self.draw_blended(frame, "blended backdrop", backdrop.mip(0), is_behind);
        frame.generate_mips(backdrop);
        Some(backdrop)
    }
}

fn transmits(batch: &Batch<'_>) -> bool {
    batch.bound_material.material.transmits()
}

//! Random passes that read each other's attachments as inputs.

use super::{COLORS, FrameGenerator, one_in, pick};
use crate::declaration::{Contents, PassType, Role, Use};
use crate::describe::{Aspects, ImageDesc};
use crate::proof::builder::{View, with_contents};

impl FrameGenerator<'_> {
    /// Up to six passes on changing parts of one set of images, now and then with another pass between.
    pub(super) fn local_reads(&mut self) {
        let size = [pick(self.rng, &[64, 128]); 2];
        let layers = pick(self.rng, &[1, 1, 1, 2]);
        let like = ImageDesc::new(size, COLORS[0]).samples(pick(self.rng, &[1, 1, 1, 4]));
        let mut images = Vec::new();
        for _ in 0..self.rng.usize(2..8) {
            let is_depth = one_in(self.rng, 4);
            let view = self.attachment(like.array(layers), is_depth);
            self.uses.push(view.color());
            let start = view.region.start;
            if view.region.len() >= layers.into() {
                images.push(view.slice(start..start + u64::from(layers)));
            }
        }
        self.uses.clear();
        let has_views = layers > 1 && self.rng.bool();
        for _ in 0..self.rng.usize(1..=6) {
            self.rng.shuffle(&mut images);
            self.attach_and_read(&images);
            let is_multiview = has_views && !one_in(self.rng, 8);
            for used in self
                .uses
                .iter_mut()
                .filter(|used| used.role.is_attachment())
            {
                used.is_multiview = is_multiview;
            }
            for source in self.uses.clone() {
                if like.samples > 1 && source.is_output() && one_in(self.rng, 6) {
                    self.resolve(source, like.samples(1));
                }
            }
            if one_in(self.rng, 3) {
                let writes = usize::from(one_in(self.rng, 3));
                self.shader_uses(PassType::Raster, writes);
            }
            self.finish(PassType::Raster, false);
            if one_in(self.rng, 5) {
                self.compute(true);
            }
        }
    }

    /// Draws to the first of `images`, and reads some that have contents, as a frame declares that.
    fn attach_and_read(&mut self, images: &[View]) {
        let (depths, colors): (Vec<View>, Vec<View>) =
            images.iter().partition(|view| view.format.has_depth());
        let output_count = self.rng.usize(..3).min(colors.len());
        for (index, &view) in (0..).zip(&colors[..output_count]) {
            self.draw_into(view, index);
        }
        let mut index = output_count as u32;
        let tests_depth = self.rng.bool();
        if let Some(&depth) = depths.first().filter(|_| tests_depth) {
            self.draw_into(depth, 0);
        }
        for &view in colors.iter().chain(depths.first()) {
            let aspect = match view.region.aspects {
                Aspects::DEPTH_STENCIL => pick(self.rng, &[Aspects::DEPTH, Aspects::STENCIL]),
                only => only,
            };
            let input = view.aspect(aspect).input();
            let own = self
                .uses
                .iter()
                .filter(|used| used.resource == view.resource);
            let is_attached = own.clone().next().is_some();
            let mut writes = own.filter(|used| used.access.writes());
            let is_readable =
                writes.all(|used| used.role == Role::Color && used.contents == Contents::Preserved);
            if !is_readable || !self.is_written(&input) || index == 4 || one_in(self.rng, 3) {
                continue;
            }
            self.uses.push(input);
            if is_attached {
                continue;
            }
            let unwritten = |used: Use| with_contents(used, Contents::Ignored);
            if view.format.has_depth() {
                self.uses.push(unwritten(view.read_only_depth()));
                let stencil = view.format.has_stencil().then(|| view.read_only_stencil());
                self.uses.extend(stencil.map(unwritten));
            } else {
                self.uses.push(view.unwritten_color(index));
                index += 1;
            }
        }
        for used in &mut self.uses {
            if used.role == Role::Color && one_in(self.rng, 10) {
                used.anchor();
            }
        }
    }
}

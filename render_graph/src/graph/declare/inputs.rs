//! Attaches the images that a raster pass reads as input attachments.
//!
//! Each input becomes an attachment of its pass, which the pass does not write unless it has attached
//! the image itself. The pass is then complete in a rendering scope of its own, and the compiler only
//! has to decide whether it can share the scope of the passes that wrote its inputs.
#![forbid(unsafe_code)]

use super::Frame;
use crate::access::Access;
use crate::declaration::{Contents, Region, Role, Use};
use crate::describe::Aspects;
use crate::error::{Result, bail, ensure};
use crate::pipeline::{BindingSlot, MAX_COLORS};

impl Frame<'_> {
    /// Declares what the open pass's pipelines, from `first` on, ask of the rendering scope. Returns
    /// whether the pass has input attachments.
    #[inline(never)]
    pub(super) fn attach_inputs(&mut self, first: usize) -> Result<bool> {
        let mut has_inputs = false;
        for pipeline in first..self.lists.pipelines().len() {
            let compiled = self.lists.pipelines()[pipeline].compiled;
            let Some(raster) = &compiled.raster else {
                continue;
            };
            if raster.scope.has_fixed_outputs {
                let uses = self.lists.open_uses_mut().iter_mut();
                uses.filter(|used| used.is_output()).for_each(Use::anchor);
            }
            for input in &raster.scope.inputs {
                let name = &compiled.interface.slots[input.slot].name;
                self.attach_variable(pipeline, &compiled.binding_slots[input.slot])
                    .map_err(|error| error.about(format_args!("input attachment {name:?}")))?;
                has_inputs = true;
            }
        }
        Ok(has_inputs)
    }

    /// Attaches the image of each element of one input variable.
    fn attach_variable(&mut self, pipeline: usize, slot: &BindingSlot) -> Result<()> {
        let first_descriptor = self.lists.pipelines()[pipeline].first_descriptor;
        let count = (self.lists.pipelines()[pipeline].compiled.interface.layout).descriptor_count;
        let first_element = first_descriptor + slot.first_element;
        let mut previous_place = None;
        for element in first_element..first_element + slot.count {
            let uses = self.lists.open_uses();
            let mut bound = (uses.iter()).filter(|used| used.is_input() && used.index == element);
            let input = match (bound.next(), bound.next()) {
                (Some(&input), None) if input.role == Role::Binding => input,
                _ => bail!(
                    Binding,
                    "it is an attachment, so it is the same for all draws; give it its image with the pass's `bind`, and not with `may_bind`"
                ),
            };
            let name = self.lists.resource_name(input.resource);
            let is_read_twice = uses.iter().any(|other| {
                other.is_input()
                    && other.index != element
                    && (first_descriptor..first_descriptor + count).contains(&other.index)
                    && other.resource == input.resource
                    && other.region().overlaps(&input.region())
            });
            // Two variables may not have one index (#interfaces-inputattachment).
            ensure!(
                !is_read_twice,
                Binding,
                "{name:?} is bound to two input attachments of one shader; read it through one"
            );
            let resource = self.lists.declaration().resource_of(&input);
            slot.check_use(&self.context().device, resource, &input)?;
            let place = self.attach_input(&input)?;
            if slot.count > 1 {
                ensure!(
                    place.is_some()
                        && previous_place.is_none_or(|before| place == Some(before + 1)),
                    Binding,
                    "the elements of an array are consecutive colour attachments; bind colour images \
                     that the pass does not attach, or attach them all in this order"
                );
                if previous_place.is_some() {
                    let uses = self.lists.open_uses_mut().iter_mut();
                    uses.filter(|used| used.role == Role::Color && used.is_attachment_of(&input))
                        .for_each(Use::anchor);
                }
                previous_place = place;
            }
        }
        Ok(())
    }

    /// Returns the index of the colour attachment that `input` reads, or `None` for depth and stencil.
    fn attach_input(&mut self, input: &Use) -> Result<Option<usize>> {
        self.check_input(input)?;
        let name = self.lists.resource_name(input.resource);
        let mut attached = self.lists.open_uses().iter().filter(|used| {
            let all_aspects = Region {
                aspects: used.region().aspects,
                ..input.region()
            };
            used.role.is_attachment()
                && used.resource == input.resource
                && used.region().overlaps(&all_aspects)
        });
        let Some(own) = attached.clone().next().copied() else {
            return self.add_read_only_attachment(input);
        };
        ensure!(
            own.is_attachment_of(input),
            Invalid,
            "it reads {name:?} in another format, or in other layers, than it attaches; use one handle for both"
        );
        if own.role != Role::Color {
            // The fragment tests may write before the shader reads, and a write to one aspect may
            // rewrite the other (#common-render-pass-data-races).
            ensure!(
                attached.all(|half| !half.access.writes()),
                Invalid,
                "it reads {name:?}, which the pass also writes as its depth attachment; \
                 neither clear or resolve the image nor use a pipeline that writes depth or stencil"
            );
            return Ok(None);
        }
        ensure!(
            attached.count() == 1,
            Invalid,
            "{name:?} is two of the pass's colour attachments"
        );
        ensure!(
            matches!(own.contents, Contents::Preserved | Contents::Ignored),
            Invalid,
            "it reads {name:?}, whose contents the pass gives up; attach the image without `cleared` or `overwritten`"
        );
        Ok(Some(own.color_index()))
    }

    /// Fails unless the device can read `input`, and it is of the size of the pass's attachments. The
    /// input of a pass that has no attachment gives the pass its size.
    fn check_input(&mut self, input: &Use) -> Result<()> {
        let image = self.lists.declaration().resource_of(input).image;
        let region = input.region();
        let [width, height, _] = image.mip_extent(region.base_mip());
        let size = [width, height];
        let layers = region.len() as u32;
        let given = (size, layers, image.samples);
        self.context().device.require_local_read_of(&image)?;
        let work = self.lists.open_raster();
        if work.targets.samples == 0 {
            work.size = size;
            work.targets.samples = image.samples;
        }
        if work.targets.color_count() == 0 && work.targets.depth.is_none() {
            work.layers = layers;
        }
        let expected = (work.size, work.layers, work.targets.samples);
        let name = self.lists.resource_name(input.resource);
        ensure!(
            region.mips.count_ones() == 1,
            Invalid,
            "an attachment is one mip; choose that of {name:?} with `mip`"
        );
        ensure!(
            expected == given,
            Invalid,
            "{name:?} has the size, layers and samples {given:?}, and the pass's attachments have {expected:?}; \
             choose its part with `mip` and `layers`, or read it as a texture"
        );
        Ok(())
    }

    /// The use of the attachment needs no contents, since `input` itself is the read.
    fn add_read_only_attachment(&mut self, input: &Use) -> Result<Option<usize>> {
        let attachment = |aspects: Aspects, access: Access, role: Role, index: u32| {
            let region = Region {
                aspects,
                ..input.region()
            };
            let mut used = Use::new(input.resource, region, input.format, access);
            used.contents = Contents::Ignored;
            used.with_role(role, index)
        };
        let targets = &mut self.lists.open_raster().targets;
        if input.format.has_depth() {
            let earlier = targets.depth.replace(input.format);
            ensure!(
                earlier.is_none(),
                Invalid,
                "a rendering scope has one depth attachment, and the pass has another than {:?}; read this one as a texture",
                self.lists.resource_name(input.resource)
            );
            let depth = attachment(Aspects::DEPTH, Access::DEPTH_READ, Role::Depth, 0);
            self.lists.add_use(depth);
            if input.format.has_stencil() {
                let stencil = attachment(Aspects::STENCIL, Access::STENCIL_READ, Role::Stencil, 0);
                self.lists.add_use(stencil);
            }
            return Ok(None);
        }
        let index = targets.color_count();
        ensure!(
            index < MAX_COLORS,
            Limit,
            "the limit is {MAX_COLORS} colour attachments, and inputs count among them"
        );
        targets.colors[index] = Some(input.format);
        let color = attachment(
            Aspects::COLOR,
            Access::COLOR_READ,
            Role::Color,
            index as u32,
        );
        self.lists.add_use(color);
        Ok(Some(index))
    }
}

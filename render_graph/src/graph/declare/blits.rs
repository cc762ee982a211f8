//! The transfers that interpret texels: clears, blits and the generation of mips.
//!
//! Vulkan's commands for these take an image, not a view, and so see only the image's own format. A
//! handle in another format therefore goes through a transient of that format, with a copy of the bits.
#![forbid(unsafe_code)]

use std::panic::Location;

use ash::vk;

use super::Frame;
use super::transfer::{ImageOperand, clear_value, with_common_aspects};
use crate::access::Access;
use crate::declaration::{Contents, Origin, Region, Resource, Use};
use crate::describe::{ImageDesc, Shape, Value};
use crate::error::{Result, bail, ensure};
use crate::record::{ResourceRef, Transfer};
use crate::resource::{Bindable, Elements, Load, MipFilter, Object, require_features};

const GENERATE_MIPS: &str = "generate mips";

impl<'a> Frame<'a> {
    /// Scales the first mip of `source` to the first mip of `target`, and converts between the formats
    /// of the two handles. If either handle selects the depth or the stencil, only that aspect is written.
    #[track_caller]
    pub fn blit(&mut self, source: impl Bindable, target: impl Bindable) {
        if let Some(source) = self.operand_of("blit", &source)
            && let Some(target) = self.operand_of("blit", &target)
        {
            let operands = [source, target].map(|operand| operand.mip(operand.region.base_mip()));
            self.blit_as_viewed("blit", with_common_aspects(operands));
        }
    }

    /// Fills each mip of an image but the first from the previous mip.
    ///
    /// Each texel becomes the mean of the area that it covers, also where a size is odd. Integers, depth
    /// and stencil are not averaged, and take the nearest texel.
    #[track_caller]
    pub fn generate_mips(&mut self, image: impl Bindable) {
        let caller = Location::caller();
        let whole = match self.image_operand(&image, caller) {
            Ok(whole) => whole,
            Err(error) => return self.refuse(error.at(caller)),
        };
        for (source, target) in whole.each_mip().zip(whole.each_mip().skip(1)) {
            if whole.desc.format.is_compressed() {
                self.transfer(GENERATE_MIPS, |_, _| {
                    bail!(
                        Unsupported,
                        "{:?} is compressed, so its mips cannot be generated",
                        whole.desc.format
                    )
                });
            } else if MipFilter::is_needed(&self.context().device, source.format, source.extent()) {
                self.filter_mip(source, target);
            } else {
                self.blit_as_viewed(GENERATE_MIPS, [source, target]);
            }
        }
    }

    /// Sets every texel of an image to `value`, which is as for [`Image::cleared`](crate::Image::cleared).
    #[track_caller]
    pub fn clear(&mut self, image: impl Bindable, value: impl Value) {
        let Some(image) = self.operand_of("clear", &image) else {
            return;
        };
        let Load::Clear(numbers, count) = Load::clear(&value) else {
            unreachable!("a clear value is one");
        };
        let clear = |frame: &mut Self, image: ImageOperand| {
            ensure!(
                !image.format.is_compressed(),
                Invalid,
                "a compressed image cannot be cleared"
            );
            frame.add_image_use(image, Access::CLEAR, Contents::Overwritten)?;
            let value = clear_value(image.format, image.region.aspects, numbers, count)?;
            Ok(Transfer::Clear(image.resource, image.region, value))
        };
        if !image.is_reinterpreted() {
            return self.transfer("clear", |frame, _| clear(frame, image));
        }
        for mip in image.each_mip() {
            self.write_as_viewed("clear", mip, clear);
        }
    }

    /// The operand for `image`. If there is none, the transfer called `name` is refused.
    #[track_caller]
    fn operand_of(&mut self, name: &str, image: &dyn Elements) -> Option<ImageOperand> {
        match self.image_operand(image, Location::caller()) {
            Ok(operand) => Some(operand),
            Err(error) => {
                self.transfer(name, |_, _| Err(error));
                None
            }
        }
    }

    /// Declares the blit between two single mips.
    #[track_caller]
    fn blit_as_viewed(&mut self, name: &str, [mut source, target]: [ImageOperand; 2]) {
        if source.is_reinterpreted() {
            source = self.copy_as_viewed(name, source);
        }
        self.write_as_viewed(name, target, |frame, target| {
            frame.blit_operands([source, target])
        });
    }

    /// Declares the dispatch that averages one mip, and the blit that converts its result to the next mip.
    #[track_caller]
    fn filter_mip(&mut self, mut source: ImageOperand, target: ImageOperand) {
        if source.is_reinterpreted() || !self.can_be_sampled(source) {
            source = self.copy_as_viewed(GENERATE_MIPS, source);
        }
        let mean = self.scratch(target, MipFilter::output_desc(target.viewed_desc()));
        self.transfer(GENERATE_MIPS, |frame, _| {
            let shape = mean.desc.shape;
            let kernel = frame.context().mip_kernel(shape)?;
            for (operand, access, contents) in [
                (source, Access::SAMPLED, Contents::Preserved),
                (mean, Access::STORAGE_WRITE, Contents::Overwritten),
            ] {
                let access = access.in_stages(vk::ShaderStageFlags::COMPUTE);
                let mut used = Use::new(0, operand.region, operand.format, access);
                used.shape = shape;
                frame.add_transfer_use(operand.resource, used, contents)?;
            }
            Ok(Transfer::FilterMip(kernel, mean.desc))
        });
        self.blit_as_viewed(GENERATE_MIPS, [mean, target]);
    }

    /// Whether `image` is tracked and has, or will be given, the usage `SAMPLED`.
    fn can_be_sampled(&self, image: ImageOperand) -> bool {
        let ResourceRef::Tracked(index) = image.resource else {
            return false;
        };
        self.lists.declaration().resources[index as usize].is_transient()
            || matches!(&self.lists.external(index).object,
                Object::Image(image) if image.usage.contains(vk::ImageUsageFlags::SAMPLED))
    }

    /// Copies one mip into a transient that has the format of the handle.
    #[track_caller]
    fn copy_as_viewed(&mut self, name: &str, source: ImageOperand) -> ImageOperand {
        let copy = self.scratch(source, source.viewed_desc());
        self.declare_image_copy(name, [source, copy]);
        copy
    }

    /// Declares the transfer by which `write` fills one mip. `write` gets an image whose own format is
    /// the format of the handle.
    #[track_caller]
    fn write_as_viewed(
        &mut self,
        name: &str,
        target: ImageOperand,
        write: impl FnOnce(&mut Self, ImageOperand) -> Result<Transfer<'a>>,
    ) {
        if !target.is_reinterpreted() && !self.would_harm_other_aspect(target) {
            return self.transfer(name, |frame, _| write(frame, target));
        }
        let written = self.scratch(target, target.viewed_desc());
        self.transfer(name, |frame, _| write(frame, written));
        self.declare_image_copy(name, [written, target]);
    }

    /// Declares a transient that has the aspects of `original`, and is named after that image.
    #[track_caller]
    fn scratch(&mut self, original: ImageOperand, desc: ImageDesc) -> ImageOperand {
        let prefix = match original.resource {
            ResourceRef::Tracked(index) => self.lists.resource_name(index),
            ResourceRef::Raw(_) => "a texture",
        };
        let name = bumpalo::format!(in self.lists.arena(), "{} as {:?}", prefix, desc.format);
        let resource = Resource::image(desc, Origin::Transient);
        let index = self.lists.add_resource(&name, resource, Location::caller());
        self.exempt_from_nan_search(index);
        ImageOperand {
            resource: ResourceRef::Tracked(index),
            desc,
            region: Region {
                aspects: original.region.aspects,
                ..resource.whole()
            },
            format: desc.format,
        }
    }

    fn blit_operands(
        &mut self,
        operands @ [source, target]: [ImageOperand; 2],
    ) -> Result<Transfer<'a>> {
        let [from, to] = operands.map(|operand| operand.desc.format);
        let kind = |operand: ImageOperand| {
            (
                operand.desc.format.numeric(operand.region.aspects),
                operand.region.aspects,
                operand.region.len(),
                operand.desc.samples,
            )
        };
        ensure!(
            kind(source) == kind(target)
                && source.desc.samples == 1
                && (from == to || !from.has_depth()),
            Invalid,
            "a blit needs one sample, the same layers and the same kind of number, and this is from {source} to {target}"
        );
        let is_volume = |operand: &ImageOperand| operand.desc.shape == Shape::D3;
        ensure!(
            !operands.iter().any(is_volume)
                || operands.iter().all(|operand| operand.region.start == 0),
            Invalid,
            "a blit to or from a 3D image reaches only the first layer of the other"
        );
        let device = &self.context().device;
        require_features(device, from, Access::BLIT_READ)?;
        let filter = device.blit_filter(from);
        self.add_image_use(source, Access::BLIT_READ, Contents::Preserved)?;
        self.add_image_use(target, Access::BLIT_WRITE, Contents::Overwritten)?;
        Ok(Transfer::Blit(
            [source.resource, target.resource],
            Region::blit(operands.map(|operand| (operand.region, operand.extent()))),
            filter,
        ))
    }
}

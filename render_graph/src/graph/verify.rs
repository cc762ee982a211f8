//! The checks that depend only on a frame's structure, and so run only when it is compiled.
#![forbid(unsafe_code)]

use ash::vk;

use super::draft::Draft;
use crate::access::Access;
use crate::check::Finding;
use crate::compile::Refusal;
use crate::declaration::{Role, Use};
use crate::describe::Shape;
use crate::device::{Device, DeviceSetup};
use crate::error::{Error, Result, bail, ensure, error};
use crate::plan::Usage;
use crate::record::{PassWork, Program};
use crate::resource::{Object, require_features};

const MAX_PASSES: usize = 1 << 20;
const MAX_RECORDS: u32 = 1 << 26;

/// A frame that has been declared.
#[derive(Clone, Copy)]
pub(super) struct Declared<'d> {
    pub draft: &'d Draft,
    pub passes: &'d [PassWork<'d>],
    pub programs: &'d [Program<'d>],
}

impl Declared<'_> {
    pub fn verify(&self, device: &Device) -> Result<()> {
        let declaration = &self.draft.declaration;
        ensure!(
            self.passes.len() <= MAX_PASSES,
            Limit,
            "the frame has {} passes, and the limit is {MAX_PASSES}",
            self.passes.len()
        );
        let records = declaration
            .programs
            .last()
            .map_or(0, |last| last.records_end);
        ensure!(
            records <= MAX_RECORDS,
            Limit,
            "the frame's pipelines have more than {MAX_RECORDS} descriptors, which is the limit"
        );
        for pass in 0..self.passes.len() {
            let programs = &self.programs[declaration.program_range(pass)];
            declaration
                .uses_of(pass)
                .iter()
                .try_for_each(|used| self.verify_use(device, programs, used))
                .map_err(|error| self.blame(pass, error))?;
        }
        Ok(())
    }

    fn verify_use(&self, device: &Device, programs: &[Program<'_>], used: &Use) -> Result<()> {
        let resource = self.draft.declaration.resource_of(used);
        let name = || self.draft.resource_name(used.resource);
        if matches!(used.role, Role::Binding | Role::MayBind) {
            let program = &programs
                [programs.partition_point(|program| program.first_record <= used.index) - 1];
            let binding_slots = &program.version.binding_slots;
            let slot = binding_slots.partition_point(|binding_slot| {
                binding_slot.first_element <= used.index - program.first_record
            }) - 1;
            let about = |error: Error| {
                error.about(format_args!(
                    "binding {:?}, given {:?}",
                    program.version.interface.slots[slot].name,
                    name()
                ))
            };
            binding_slots[slot]
                .check_use(device, resource, used)
                .map_err(about)?;
        }
        if !resource.is_image {
            return Ok(());
        }
        let check = || {
            // A depth resolve counts as a colour write, and `require_features` goes by the format.
            require_features(device, used.format, used.access)?;
            if let Some(subset) = device.setup.portability
                && used.format.channel_bits() != resource.image.format.channel_bits()
            {
                DeviceSetup::require(
                    subset.image_view_format_reinterpretation,
                    "imageViewFormatReinterpretation",
                    "a view with other channels than its image",
                )?;
            }
            if used.shape == Shape::CubeArray {
                DeviceSetup::require(
                    device.setup.v10.image_cube_array,
                    "imageCubeArray",
                    "an array of cubes",
                )?;
            }
            if used.access.intersects(Access::ATTACHMENT) {
                ensure!(
                    resource.image.shape.image_type() == vk::ImageType::TYPE_2D,
                    Invalid,
                    "an attachment is 2D"
                );
                let (limits, [width, height, _]) = (
                    &device.properties.limits,
                    resource.image.mip_extent(used.region().base_mip()),
                );
                let most = limits
                    .max_framebuffer_width
                    .min(limits.max_framebuffer_height);
                ensure!(
                    width.max(height) <= most,
                    Limit,
                    "it is {width}×{height}, and maxFramebufferWidth or Height is {most}"
                );
            }
            Ok(())
        };
        check().map_err(|error| error.about(format_args!("image {:?}", name())))
    }

    /// Refuses an external resource that was not made for what `used` does. Which one is imported
    /// is not structure, so this runs in every frame.
    #[inline]
    pub fn verify_external(&self, index: usize) -> Result<()> {
        let used = &self.draft.declaration.uses[index];
        let usage = Usage {
            access: used.access,
            reinterpreted: used.shape == Shape::D1,
        };
        let lacks = match &self.draft.external(used.resource).object {
            Object::Image(image) if used.format != image.desc.format && !image.is_mutable => {
                "views in another format".to_owned()
            }
            Object::Image(image) if !image.usage.contains(usage.image_flags(used.format)) => {
                used.access.to_string()
            }
            Object::Buffer(buffer) if !buffer.usage.contains(usage.buffer_flags()) => {
                used.access.to_string()
            }
            _ => return Ok(()),
        };
        let pass = self
            .draft
            .declaration
            .passes
            .partition_point(|pass| pass.uses_end as usize <= index);
        Err(self.blame(
            pass,
            error!(
                Binding,
                "{:?} was not made for this use: {lacks}",
                self.draft.resource_name(used.resource)
            ),
        ))
    }

    pub fn explain(&self, refusal: Refusal) -> Error {
        let uses = &self.draft.declaration.uses;
        let name = |used: usize| self.draft.resource_name(uses[used].resource);
        match refusal {
            Refusal::Unwritten {
                pass,
                used,
                region,
                later_writer,
            } => {
                let resource = self.draft.declaration.resource_of(&uses[used]);
                let part = match resource.is_image {
                    true if resource.image.mips > 1 || resource.image.layers > 1 => {
                        format!("mip {}, layer {} of ", region.base_mip(), region.start)
                    }
                    _ => String::new(),
                };
                let remedy = match later_writer.map(|writer| &self.passes[writer]) {
                    Some(writer) => format!(
                        "pass {:?} ({}) writes it later, so declare that first",
                        writer.name(&self.draft.names),
                        writer.location
                    ),
                    None => "write or clear it first".to_owned(),
                };
                self.blame(
                    pass,
                    error!(
                        Invalid,
                        "it reads {part}{:?}, which nothing has written; {remedy}",
                        name(used)
                    ),
                )
            }
            Refusal::Conflict {
                pass,
                uses: [first, second],
            } => {
                let (a, b) = (uses[first].access, uses[second].access);
                let remedy = match (a | b).intersects(Access::DEPTH_WRITE) {
                    true => {
                        "to sample the depth that it tests, neither clear it nor use a pipeline that writes it"
                    }
                    false => "use two images, or two mips or layers",
                };
                self.blame(pass, error!(Invalid, "it uses one part of {:?} in two ways that exclude each other ({a}; {b}); {remedy}", name(first)))
            }
        }
    }

    pub fn refuse_findings(&self, findings: &[Finding]) -> Result<()> {
        let Some(&Finding {
            pass,
            resource,
            problem,
        }) = findings.first()
        else {
            return Ok(());
        };
        let subject = resource.map_or(String::new(), |resource| {
            format!(" with {:?}", self.draft.resource_name(resource))
        });
        let error = error!(
            Validation,
            "the plan checker found a fault of pushgraph's{subject}: {problem}"
        );
        match pass {
            Some(pass) => Err(self.blame(pass, error)),
            None => bail!(Validation, "{error}"),
        }
    }

    /// An error in making a transient, with its name and size, and where it was declared.
    pub fn about_resource(&self, index: usize, error: Error) -> Error {
        let (resource, name) = (
            &self.draft.declaration.resources[index],
            self.draft.resource_name(index as u32),
        );
        let error = match resource.is_image {
            true => crate::gpu::about_image(name, resource.image)(error),
            false => crate::gpu::about_buffer(name, resource.bytes)(error),
        };
        error.at(self.draft.resources[index].1)
    }

    fn blame(&self, pass: usize, error: Error) -> Error {
        error.in_pass(
            self.passes[pass].name(&self.draft.names),
            self.passes[pass].location,
        )
    }
}

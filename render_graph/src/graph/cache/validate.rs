//! The checks that depend only on a frame's structure, and so run only when it is compiled.

use ash::vk;

use super::valid_uses::{UseInContext, ValidUses};
use crate::access::Access;
use crate::check::Finding;
use crate::compile::{Refusal, resolve_of};
use crate::declaration::{PassType, ResourceKind, Role, Use};
use crate::describe::{Aspects, Shape};
use crate::device::{Device, DeviceSetup};
use crate::error::{Error, Result, bail, ensure, error};
use crate::gpu::{about_buffer, about_image};
use crate::graph::declare::FrameLists;
use crate::plan::Usage;
use crate::record::PassPipeline;
use crate::resource::{Object, require_features};

const MAX_PASSES: usize = 1 << 20;
const MAX_DESCRIPTORS: u32 = 1 << 26;

/// Fails if the frame exceeds a limit, or if a use does not suit its binding slot or the device.
pub(super) fn validate_structure(lists: &FrameLists<'_>, device: &Device) -> Result<()> {
    let declaration = lists.declaration();
    ensure!(
        lists.passes().len() <= MAX_PASSES,
        Limit,
        "the frame has {} passes, and the limit is {MAX_PASSES}",
        lists.passes().len()
    );
    let descriptors = declaration
        .pipelines
        .last()
        .map_or(0, |last| last.descriptors_end);
    ensure!(
        descriptors <= MAX_DESCRIPTORS,
        Limit,
        "the frame's pipelines have more than {MAX_DESCRIPTORS} descriptors, which is the limit"
    );
    let mut valid = ValidUses::new();
    for pass in 0..lists.passes().len() {
        validate_resolves(device, declaration.uses_of(pass))
            .map_err(|error| lists.blame(pass, error))?;
        let pipelines = &lists.pipelines()[declaration.pipeline_range(pass)];
        for used in declaration.uses_of(pass) {
            let is_bound = matches!(used.role, Role::Binding | Role::MayBind);
            let pipeline = is_bound.then(|| {
                &pipelines
                    [pipelines.partition_point(|each| each.first_descriptor <= used.index) - 1]
            });
            let in_context = UseInContext::new(
                pipeline.map_or(0, |pipeline| pipeline.compiled.interface_id),
                pipeline.map_or(0, |pipeline| pipeline.first_descriptor),
                declaration.resource_of(used),
                used,
            );
            if valid.insert(in_context) {
                validate_use(lists, device, pipeline, used)
                    .map_err(|error| lists.blame(pass, error))?;
            }
        }
    }
    Ok(())
}

/// Fails if one of a pass's resolves meets the quirk `resolves_only_first_layer`.
fn validate_resolves(device: &Device, uses: &[Use]) -> Result<()> {
    let is_misplaced = |used: &Use| {
        used.attached_layers().end > 1
            && (used.role.is_resolve() || resolve_of(used, uses).is_some())
    };
    ensure!(
        !device.quirks.resolves_only_first_layer || !uses.iter().any(is_misplaced),
        Unsupported,
        "the driver {} resolves only the first layer of an image",
        device.info.driver
    );
    Ok(())
}

/// `pipeline` is the one whose descriptor the use fills, if any.
#[inline(never)]
fn validate_use(
    lists: &FrameLists<'_>,
    device: &Device,
    pipeline: Option<&PassPipeline<'_>>,
    used: &Use,
) -> Result<()> {
    let resource = lists.declaration().resource_of(used);
    let name = || lists.resource_name(used.resource);
    if let Some(pipeline) = pipeline {
        let binding_slots = &pipeline.compiled.binding_slots;
        let slot = binding_slots.partition_point(|binding_slot| {
            binding_slot.first_element <= used.index - pipeline.first_descriptor
        }) - 1;
        let about = |error: Error| {
            error.about(format_args!(
                "binding {:?}, given {:?}",
                pipeline.compiled.interface.slots[slot].name,
                name()
            ))
        };
        binding_slots[slot]
            .check_use(device, resource, used)
            .map_err(about)?;
    }
    match resource.kind {
        ResourceKind::Image => {}
        ResourceKind::Buffer | ResourceKind::Structure => return Ok(()),
    }
    let check = || {
        // A depth resolve has the access of a colour write. That is harmless here, because
        // `require_features` chooses the attachment feature by the format.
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
        let region = used.region();
        // VUID-VkImageViewCreateInfo-image-07072 and 09487
        ensure!(
            resource.image.format.is_compressed() == used.format.is_compressed()
                || (region.mips.count_ones(), region.len()) == (1, 1),
            Invalid,
            "a view of its blocks is one mip of one layer; choose those with `mip` and `layer`"
        );
        if used.shape == Shape::CubeArray {
            DeviceSetup::require(
                device.setup.v10.image_cube_array,
                "imageCubeArray",
                "an array of cubes",
            )?;
        }
        if used.access.intersects(Access::ATTACHMENT) {
            let is_slice = resource.image.shape == Shape::D3
                && matches!(used.role, Role::Color | Role::ColorResolve);
            ensure!(
                resource.image.shape.image_type() == vk::ImageType::TYPE_2D || is_slice,
                Invalid,
                "an attachment is 2D, or slices of a 3D colour image"
            );
            let limits = &device.properties.limits;
            let [width, height, _] = resource.image.mip_extent(used.region().base_mip());
            let limit = limits
                .max_framebuffer_width
                .min(limits.max_framebuffer_height);
            ensure!(
                width.max(height) <= limit,
                Limit,
                "it is {width}×{height}, and maxFramebufferWidth or Height is {limit}"
            );
        }
        Ok(())
    };
    check().map_err(|error| error.about(format_args!("image {:?}", name())))
}

/// Fails if the external resource of one of `uses` lacks the usage flags for that use. The
/// declaration does not say which object is imported, so this check runs in every frame.
#[inline]
pub(in crate::graph) fn validate_externals(
    lists: &FrameLists<'_>,
    mut uses: impl Iterator<Item = usize>,
) -> Result<()> {
    uses.try_for_each(|used| validate_external(lists, used))
}

#[inline]
fn validate_external(lists: &FrameLists<'_>, index: usize) -> Result<()> {
    let used = &lists.declaration().uses[index];
    let usage = Usage {
        has_texel_views: used.shape == Shape::D1,
        ..Usage::of(used.access)
    };
    let passes = &lists.declaration().passes;
    let pass = || passes.partition_point(|pass| pass.uses_end as usize <= index);
    let missing_usage = match &lists.external(used.resource).object {
        Object::Image(image) if !image.view_formats.allows(image.desc.format, used.format) => {
            "views in another format".to_owned()
        }
        Object::Image(image) if !image.usage.contains(usage.image_flags(used.format)) => {
            used.access.to_string()
        }
        Object::Image(image)
            if used.shape.is_cube()
                && !image.flags.contains(vk::ImageCreateFlags::CUBE_COMPATIBLE) =>
        {
            "cube views".to_owned()
        }
        Object::Image(image)
            if image.desc.shape == Shape::D3
                && matches!(used.shape, Shape::D2 | Shape::D2Array)
                && used.role != Role::Command
                && !image
                    .flags
                    .contains(vk::ImageCreateFlags::TYPE_2D_ARRAY_COMPATIBLE) =>
        {
            "2D views of its slices".to_owned()
        }
        Object::Buffer(buffer) if !buffer.usage.contains(usage.buffer_flags()) => {
            used.access.to_string()
        }
        Object::Buffer(buffer)
            if used.access == Access::INDIRECT
                && !(buffer.usage).contains(vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS)
                && passes[pass()].kind == PassType::Trace =>
        {
            "a device address, which an indirect trace needs".to_owned()
        }
        _ => return Ok(()),
    };
    let pass = pass();
    Err(lists.blame(
        pass,
        error!(
            Binding,
            "{:?} was not made for this use: {missing_usage}",
            lists.resource_name(used.resource)
        ),
    ))
}

/// Turns the compiler's refusal into an error that names the pass and the resource.
pub(super) fn explain_refusal(lists: &FrameLists<'_>, refusal: Refusal) -> Error {
    let uses = &lists.declaration().uses;
    let name = |used: usize| lists.resource_name(uses[used].resource);
    match refusal {
        Refusal::Unwritten {
            pass,
            used,
            region,
            later_writer,
        } => {
            let resource = lists.declaration().resource_of(&uses[used]);
            let part = match resource.kind {
                ResourceKind::Image if resource.image.mips > 1 || resource.image.layers > 1 => {
                    format!("mip {}, layer {} of ", region.base_mip(), region.start)
                }
                _ => String::new(),
            };
            let part = match region.aspects {
                Aspects::STENCIL => format!("the stencil of {part}"),
                _ => part,
            };
            let remedy = match later_writer {
                Some(writer) => format!(
                    "pass {:?} ({}) writes it later, so declare that first",
                    lists.pass_name(writer),
                    lists.passes()[writer].location
                ),
                None => "write or clear it first".to_owned(),
            };
            lists.blame(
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
            let a = uses[first].access;
            let b = uses[second].access;
            let remedy = if (a | b).intersects(Access::DEPTH_WRITE) {
                "to sample the depth that it tests, neither clear it nor use a pipeline that writes it"
            } else if (a | b).intersects(Access::STENCIL_WRITE) {
                "to sample the stencil that it tests, neither clear it nor use a pipeline that writes it"
            } else {
                "use two images, or two mips or layers"
            };
            let error = error!(
                Invalid,
                "it uses one part of {:?} in two ways that exclude each other ({a}; {b}); {remedy}",
                name(first)
            );
            lists.blame(pass, error)
        }
    }
}

/// Fails with the plan checker's first finding, if there is one.
pub(super) fn refuse_findings(lists: &FrameLists<'_>, findings: &[Finding]) -> Result<()> {
    let Some(&Finding {
        pass,
        resource,
        problem,
    }) = findings.first()
    else {
        return Ok(());
    };
    let subject = resource.map_or(String::new(), |resource| {
        format!(" with {:?}", lists.resource_name(resource))
    });
    let error = error!(
        Validation,
        "the plan checker found a fault of pushgraph's{subject}: {problem}"
    );
    match pass {
        Some(pass) => Err(lists.blame(pass, error)),
        None => bail!(Validation, "{error}"),
    }
}

/// Adds a transient's name, size and source line to an error from creating it.
pub(super) fn about_resource(lists: &FrameLists<'_>, index: usize, error: Error) -> Error {
    let resource = &lists.declaration().resources[index];
    let name = lists.resource_name(index as u32);
    let error = match resource.kind {
        ResourceKind::Image => about_image(name, resource.image)(error),
        ResourceKind::Buffer => about_buffer(name, resource.bytes)(error),
        ResourceKind::Structure => error.about(format_args!("top level {name:?}")),
    };
    error.at(lists.resource_location(index as u32))
}

//! Writes a script at start-up. The caller says where the barriers go.
//!
//! Storage images stay in `GENERAL`. An attachment is discarded before its pass, and is made
//! readable by the next barrier.

use anyhow::Result;
use ash::vk::{
    self, AccessFlags2 as Access, ImageLayout, ImageUsageFlags, PipelineStageFlags2 as Stages,
};

use super::script::{ScriptPass, Step, Work};
use super::vulkan::{DEPTH_FORMAT, DescriptorData, ImageShape, Vulkan, barrier, image_descriptor};

const DEPTH_TESTS: Stages =
    Stages::from_raw(Stages::EARLY_FRAGMENT_TESTS.as_raw() | Stages::LATE_FRAGMENT_TESTS.as_raw());
const COLOR_WRITES: (Stages, Access) = (
    Stages::COLOR_ATTACHMENT_OUTPUT,
    Access::COLOR_ATTACHMENT_WRITE,
);

/// An image that passes render to, and later passes sample.
#[derive(Clone, Copy)]
pub struct Target {
    pub image: vk::Image,
    pub view: vk::ImageView,
    pub shape: ImageShape,
}

pub struct ScriptWriter {
    /// The stages in which attachments are sampled.
    readers: Stages,
    steps: Vec<Step>,
    /// The barrier that the passes since the last one call for.
    next: Step,
}

impl Target {
    pub fn new(vulkan: &mut Vulkan, shape: ImageShape) -> Result<Self> {
        let usage = if shape.format == DEPTH_FORMAT {
            ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT
        } else {
            ImageUsageFlags::COLOR_ATTACHMENT
        };
        let (image, view) = vulkan.shaped_image(shape, usage | ImageUsageFlags::SAMPLED)?;
        Ok(Self { image, view, shape })
    }

    pub fn sampled(self) -> DescriptorData {
        image_descriptor(self.view, ImageLayout::READ_ONLY_OPTIMAL)
    }
}

impl ScriptWriter {
    pub fn new(readers: Stages) -> Self {
        Self {
            readers,
            steps: Vec::new(),
            next: Step::default(),
        }
    }

    /// Starts a step, whose passes wait for all earlier passes.
    pub fn barrier(&mut self) {
        self.steps.push(std::mem::take(&mut self.next));
    }

    pub fn pass(&mut self, pass: ScriptPass) {
        self.next.follows_stores |= matches!(pass.work, Work::Dispatch(_));
        self.step().passes.push(pass);
    }

    /// Makes `target` an attachment of the current step.
    pub fn attach(
        &mut self,
        target: Target,
        load: vk::AttachmentLoadOp,
    ) -> vk::RenderingAttachmentInfo<'static> {
        let mut attachment = vk::RenderingAttachmentInfo::default()
            .image_view(target.view)
            .image_layout(ImageLayout::COLOR_ATTACHMENT_OPTIMAL)
            .load_op(load);
        let mut writes = COLOR_WRITES;
        let mut reads = (self.readers, Access::SHADER_SAMPLED_READ);
        if target.shape.format == DEPTH_FORMAT {
            attachment.image_layout = ImageLayout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL;
            attachment.clear_value.depth_stencil = vk::ClearDepthStencilValue::default().depth(1.0);
            writes = (
                DEPTH_TESTS,
                Access::DEPTH_STENCIL_ATTACHMENT_READ | Access::DEPTH_STENCIL_ATTACHMENT_WRITE,
            );
            reads = (
                reads.0 | DEPTH_TESTS,
                reads.1 | Access::DEPTH_STENCIL_ATTACHMENT_READ,
            );
        }
        let transition = |from, to, layouts| {
            barrier(target.image, from, to, layouts).subresource_range(target.shape.whole())
        };
        let discard = transition(
            (reads.0, Access::NONE),
            writes,
            [ImageLayout::UNDEFINED, attachment.image_layout],
        );
        self.step().transitions.push(discard);
        self.next.transitions.push(transition(
            writes,
            reads,
            [attachment.image_layout, ImageLayout::READ_ONLY_OPTIMAL],
        ));
        attachment
    }

    /// The last pass must have one colour attachment, which stays in that layout.
    pub fn finish(mut self) -> Vec<Step> {
        // Nothing reads the last attachment, so the next frame waits for this frame's writes.
        if let Some(discard) = self.step().transitions.last_mut() {
            *discard = discard
                .src_stage_mask(COLOR_WRITES.0)
                .src_access_mask(COLOR_WRITES.1);
        }
        self.steps
    }

    fn step(&mut self) -> &mut Step {
        self.steps
            .last_mut()
            .expect("a script starts with a barrier")
    }
}

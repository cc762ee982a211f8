//! Examines what a pass reads: tracked resources and assets on the GPU, and the frame's data and
//! constants on the CPU.

use ash::vk::{self, Handle};

use super::scanner::{NanScanner, ScanSubject};
use crate::access::Access;
use crate::declaration::{Contents, Origin, Resource, Role};
use crate::device::color_of;
use crate::error::Result;
use crate::layout::{BindingInfo, bits};
use crate::nan::{CheckedInput, FloatRun, can_hold_nan};
use crate::pipeline::{CompiledPipeline, Provided};
use crate::record::{ResourceRef, Transfer, Work};
use crate::reflect::{Block, DescriptorKind};
use crate::resource::DescriptorData;

/// The reads that yield no floats, or that are listed with the pipeline's vertex input.
const UNTYPED_READS: Access = (Access::INDIRECT.or(Access::INDEX))
    .or(Access::VERTEX)
    .or(Access::PREDICATE);

impl NanScanner<'_, '_> {
    /// Declares the scans of the inputs of `pass`, and lists all of those inputs that may have a NaN.
    pub fn check_inputs(&mut self, pass: usize) -> Result<Vec<CheckedInput>> {
        let mut inputs = Vec::new();
        match self.frame.lists.passes()[pass].work {
            Work::Transfer(&Transfer::Clear(..)) => {
                return Ok(vec![CheckedInput::Copied("clear value".into(), None)]);
            }
            Work::Transfer(&Transfer::BufferToImage([source, _], _)) => {
                return Ok(vec![match source {
                    ResourceRef::Tracked(buffer) => {
                        let name = self.frame.lists.resource_name(buffer);
                        CheckedInput::Copied(name.into(), Some(buffer))
                    }
                    ResourceRef::Raw(_) => CheckedInput::Copied("uploaded data".into(), None),
                }]);
            }
            Work::Transfer(
                &(Transfer::ImageToImage([ResourceRef::Raw(image), _], _)
                | Transfer::Blit([ResourceRef::Raw(image), _], ..)),
            ) => inputs.extend(self.check_texture("source", image)?),
            Work::Raster(raster) => inputs.extend(self.check_clear_values(raster)),
            Work::Raw(_) => inputs.push(unchecked("what a raw pass does not declare")),
            _ => {}
        }
        self.check_tracked(pass, &mut inputs)?;
        for pipeline in self.frame.lists.declaration().pipeline_range(pass) {
            self.check_pipeline(pass, pipeline, &mut inputs)?;
        }
        let mut distinct = Vec::new();
        for input in inputs {
            if !distinct.contains(&input) {
                distinct.push(input);
            }
        }
        Ok(distinct)
    }

    fn check_tracked(&mut self, pass: usize, inputs: &mut Vec<CheckedInput>) -> Result<()> {
        for index in self.frame.lists.declaration().use_range(pass) {
            let used = self.frame.lists.declaration().uses[index];
            if used.contents != Contents::Preserved || !used.access.without(UNTYPED_READS).reads() {
                continue;
            }
            let name = self.frame.lists.resource_name(used.resource).to_owned();
            match self.subject_of(pass, &used) {
                Ok(subject) => inputs.extend(self.check_on_gpu(&name, subject)?),
                Err(reason) => inputs.push(unchecked(format!("{name:?}, since {reason}"))),
            }
        }
        Ok(())
    }

    fn check_clear_values(&self, raster: usize) -> Option<CheckedInput> {
        let lists = &self.frame.lists;
        let raster = &lists.rasters()[raster];
        let declaration = lists.declaration();
        let is_dirty = declaration.uses_of(raster.pass).iter().any(|used| {
            let channels = used.format.components() as usize;
            used.role == Role::Color
                && used.contents.are_cleared()
                && can_hold_nan(used.format)
                && !(self.frame.state.nan_search).is_exempt(self.frame.id(), used.resource)
                && (color_of(raster.clears[used.color_index()])[..channels].iter())
                    .any(|value| !value.is_finite())
        });
        is_dirty.then(|| CheckedInput::Copied("clear value".into(), None))
    }

    fn check_pipeline(
        &mut self,
        pass: usize,
        index: usize,
        inputs: &mut Vec<CheckedInput>,
    ) -> Result<()> {
        let pipeline = &self.frame.lists.pipelines()[index];
        let compiled = pipeline.compiled;
        let first_descriptor = pipeline.first_descriptor;
        let provided = pipeline.provided;
        let interface = &compiled.interface;
        if let Some(block) = &interface.fields.constants {
            inputs.extend(self.check_on_cpu("push constants", block, pipeline.values));
        }
        list_unreachable(compiled, &provided, inputs);
        // The uniforms of an unchanged pass get their descriptors when the frame is submitted.
        let uniforms = match self.frame.lists.passes()[pass].work {
            Work::Raster(raster) => self.frame.lists.rasters()[raster].uniforms,
            _ => &[],
        };
        for slot in bits(interface.required & provided.slots).map(|it| &interface.slots[it]) {
            for element in slot.requirements.descriptor.elements() {
                let descriptor = first_descriptor + element as u32;
                if let Some(copy) = uniforms.iter().find(|copy| copy.descriptor == descriptor)
                    && let Some(block) = &slot.block
                {
                    inputs.extend(self.check_on_cpu(&slot.name, block, copy.bytes));
                } else if let Some(&data) = self.untracked.get(&descriptor) {
                    inputs.extend(self.check_untracked(slot, data)?);
                }
            }
        }
        Ok(())
    }

    fn check_untracked(
        &mut self,
        slot: &BindingInfo,
        data: DescriptorData,
    ) -> Result<Option<CheckedInput>> {
        let kind = slot.requirements.descriptor.kind;
        let name = &slot.name;
        if kind.is_image() {
            return self.check_texture(name, data.view().as_raw());
        }
        if kind.is_texel_buffer() {
            return Ok(Some(unchecked(format!("the texel buffer {name:?}"))));
        }
        let Some(block) = &slot.block else {
            return Ok(None);
        };
        let [buffer, offset, size] = bytemuck::cast::<_, [u64; 3]>(data);
        let state = &*self.frame.state;
        let ring = &state.gpu.frames[state.frame_index].ring;
        if let Some(bytes) = ring.written(vk::Buffer::from_raw(buffer), offset, size) {
            return Ok(self.check_on_cpu(name, block, bytes));
        }
        match FloatRun::of_block(block, offset..offset + size, self.max_run_bytes) {
            Ok(runs) => {
                let subject = ScanSubject {
                    resource: ResourceRef::Raw(buffer),
                    image: None,
                    runs,
                };
                self.check_on_gpu(name, subject)
            }
            Err(reason) => Ok(Some(unchecked(format!("{name:?}, since {reason}")))),
        }
    }

    /// `handle` is the image or a view of the texture that the pass knows as `binding`.
    fn check_texture(&mut self, binding: &str, handle: u64) -> Result<Option<CheckedInput>> {
        let Some(texture) = self.textures.get(&handle).cloned() else {
            let words = format!("the texture of {binding:?}, which has been dropped");
            return Ok(Some(unchecked(words)));
        };
        let desc = texture.object().desc;
        if !can_hold_nan(desc.format) {
            return Ok(None);
        }
        let whole = Resource::image(desc, Origin::External).whole();
        let subject = ScanSubject {
            resource: ResourceRef::Raw(texture.object().raw.as_raw()),
            image: Some((desc, desc.format)),
            runs: FloatRun::of_image(&desc, desc.format, whole, self.max_run_bytes),
        };
        self.check_on_gpu(&texture.name, subject)
    }

    fn check_on_gpu(&mut self, name: &str, subject: ScanSubject) -> Result<Option<CheckedInput>> {
        if subject.runs.is_empty() {
            return Ok(None);
        }
        Ok(Some(CheckedInput::Scanned(self.scan_once(name, subject)?)))
    }

    fn check_on_cpu(&self, name: &str, block: &Block, bytes: &[u8]) -> Option<CheckedInput> {
        match FloatRun::of_block(block, 0..bytes.len() as u64, self.max_run_bytes) {
            Ok(runs) => {
                FloatRun::site(name, &runs, |run| runs[run].scan(bytes)).map(CheckedInput::Dirty)
            }
            Err(reason) => Some(unchecked(format!("{name:?}, since {reason}"))),
        }
    }
}

/// Lists the inputs of a pipeline that the pass's declaration does not show.
fn list_unreachable(
    compiled: &CompiledPipeline,
    provided: &Provided,
    inputs: &mut Vec<CheckedInput>,
) {
    let interface = &compiled.interface;
    for slot in bits(interface.required & !provided.slots).map(|it| &interface.slots[it]) {
        if slot.requirements.descriptor.kind != DescriptorKind::Sampler {
            inputs.push(unchecked(format!("what draws give to {:?}", slot.name)));
        }
    }
    let sets_constants = interface.fields.required_constants & !provided.members != 0;
    let has_vertices = compiled.vertex_buffers != 0 && !compiled.has_mesh_stage();
    for (is_read, words) in [
        (sets_constants, "the constants of draws"),
        (has_vertices, "vertex buffers"),
        (interface.layout.has_bindless_set, "the bindless table"),
        (interface.uses_addresses, "buffer addresses"),
        (compiled.trace.is_some(), "shader records"),
    ] {
        inputs.extend(is_read.then(|| unchecked(words)));
    }
}

fn unchecked(words: impl Into<String>) -> CheckedInput {
    CheckedInput::Unchecked(words.into())
}

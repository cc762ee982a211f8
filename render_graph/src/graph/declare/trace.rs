//! Passes that trace rays.
#![forbid(unsafe_code)]

use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;

use super::pass::Kind;
use super::{Extent, Frame, Pass, PassKind, traced_scenes};
use crate::access::Access;
use crate::declaration::PassType;
use crate::describe::{ShaderData, Value};
use crate::device::optional::INDIRECT_TRACES;
use crate::device::{Device, DeviceSetup};
use crate::error::{Result, ensure};
use crate::layout::{Mask, RecordLayout};
use crate::pipeline::{GivenRecord, TableChoices, TableContents, TracePipeline, TraceProgram};
use crate::record::{TraceSize, TraceWork, Work};
use crate::resource::Bindable;
use crate::warning::warning;

/// The size of a `VkTraceRaysIndirectCommandKHR`.
const INDIRECT_BYTES: u64 = 12;

/// The kind of a [`Pass`] that is one `vkCmdTraceRaysKHR`.
#[derive(Debug)]
pub enum Trace {}

impl Kind for Trace {}

impl PassKind for Trace {}

impl<'a> Frame<'a> {
    /// Begins a pass that runs the generation shader of `pipeline` once for each point of an extent.
    ///
    /// The pass writes its shader binding table itself, from the hit names and records of the top
    /// levels that it binds.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn light(frame: &mut Frame<'_>, paths: &TracePipeline, scene: Tlas, light: Image) {
    /// frame.trace("paths", paths).bind("scene", scene).bind("target", light).dispatch_over(light);
    /// # }
    /// ```
    #[track_caller]
    pub fn trace(&mut self, name: &str, pipeline: &TracePipeline) -> Pass<'_, 'a, Trace> {
        self.lists
            .begin_pass(name, PassType::Trace, Location::caller());
        self.table_choices = TableChoices::default();
        self.lists.traced_scenes_mut().clear();
        let mut pass = Pass::new(self);
        let added = pass.frame.add_pipeline(&pipeline.0);
        let added = added.map(|compiled| pass.sole_pipeline = Some(compiled));
        pass.checked(added)
    }
}

impl<'a> Pass<'_, 'a, Trace> {
    /// Asks for the compute queue, so that the pass can overlap with the passes that it does not
    /// depend on. On a device without a separate compute queue, the pass runs on the graphics
    /// queue.
    pub fn on_compute_queue(self) -> Self {
        self.frame.lists.ask_for_compute_queue();
        self
    }

    /// Chooses the generation shader, in a pipeline that has several.
    #[track_caller]
    pub fn generation(self, name: &str) -> Self {
        let Some(program) = self.program() else {
            return self;
        };
        let group = program.groups.generation(Some(name));
        let chosen = group.map(|group| self.frame.table_choices.generation = Some(group));
        self.checked(chosen)
    }

    /// Gives `value` as the shader record of `group`, which is a hit name or the name of a
    /// generation, miss or callable shader. The fields of `value` must lie where the shader's do.
    ///
    /// For an instance that has a [record](crate::BlasInstance::shader_record), the instance's record counts instead.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// #[derive(Clone, Copy, ShaderData)]
    /// #[repr(C)]
    /// struct Sky { color: [f32; 3], brightness: f32 }
    ///
    /// # fn light(frame: &mut Frame<'_>, paths: &TracePipeline, light: Image) {
    /// frame.trace("paths", paths)
    ///     .shader_record("sky_miss", &Sky { color: [0.5, 0.7, 1.0], brightness: 2.0 })
    ///     .set_shader_record("glass", "refraction", 1.5)
    ///     .bind("target", light)
    ///     .dispatch_over(light);
    /// # }
    /// ```
    #[track_caller]
    pub fn shader_record<T: ShaderData>(self, group: &str, value: &T) -> Self {
        let arena = self.frame.lists.arena();
        self.change_records(group, &|layout, given| {
            layout.check(T::LAYOUT)?;
            let bytes = bytemuck::bytes_of(value);
            given.bytes = arena.alloc_slice_fill_copy(bytes.len().max(layout.bytes), 0);
            given.bytes[..bytes.len()].copy_from_slice(bytes);
            given.members = Mask::MAX;
            Ok(())
        })
    }

    /// Sets one member of the shader record of `group`, as [`set`](Self::set) does for a constant.
    /// `group` is named as for [`shader_record`](Self::shader_record). In Slang, the `uniform` parameters of an
    /// entry point are its record.
    #[track_caller]
    pub fn set_shader_record(self, group: &str, member: &str, value: impl Value) -> Self {
        let arena = self.frame.lists.arena();
        self.change_records(group, &|layout, given| {
            if given.bytes.is_empty() {
                given.bytes = arena.alloc_slice_fill_copy(layout.bytes, 0);
            }
            given.members |= layout.set(member, &value, given.bytes)?;
            Ok(())
        })
    }

    /// Ends the pass with one invocation of the generation shader for each point of `extent`, and
    /// no more.
    #[track_caller]
    pub fn dispatch_over(self, extent: impl Extent) {
        let caller = Location::caller();
        if let Some(image) = extent.sizing_image()
            && image.frame.is_flawed()
        {
            self.frame.blame_open_pass(image.frame.refusal(), caller);
        }
        let size = extent.invocations();
        let ended = check_extent(&self.frame.context().device, size).and_then(|()| {
            self.frame
                .end_trace(self.first_pipeline, TraceSize::Direct(size))
        });
        self.frame.check(ended, caller);
    }

    /// Ends the pass with an indirect trace. `arguments` starts with a
    /// `VkTraceRaysIndirectCommandKHR`: the width, the height and the depth, each a `u32`. They are
    /// trusted to be within the device's limits.
    ///
    /// The device needs `rayTracingPipelineTraceRaysIndirect`.
    #[track_caller]
    pub fn dispatch_indirect(self, arguments: impl Bindable) {
        let frame = self.frame;
        let caller = Location::caller();
        // VUID-vkCmdTraceRaysIndirectKHR-rayTracingPipelineTraceRaysIndirect-03637
        let is_supported = frame.context().device.info.has_indirect_traces;
        let ended = DeviceSetup::require(
            is_supported.into(),
            INDIRECT_TRACES.name,
            "an indirect trace",
        )
        .and_then(|()| arguments.only())
        .and_then(|bound| frame.use_buffer(bound, Access::INDIRECT, caller))
        .and_then(|buffer| {
            ensure!(
                buffer.size >= INDIRECT_BYTES,
                Binding,
                "the arguments have {} bytes, and a trace takes {INDIRECT_BYTES}",
                buffer.size
            );
            frame.end_trace(self.first_pipeline, TraceSize::Indirect(buffer.aligned(4)?))
        });
        frame.check(ended, caller);
    }

    /// `None` if the pipeline was refused, and that mistake has been noted.
    fn program(&self) -> Option<&'a TraceProgram> {
        self.sole_pipeline?.trace.as_deref()
    }

    /// Applies `change` to the record of each group that is called `name`.
    #[track_caller]
    fn change_records(
        self,
        name: &str,
        change: &dyn Fn(&RecordLayout, &mut GivenRecord<'a>) -> Result<()>,
    ) -> Self {
        let Some(groups) = self.program().map(|program| &program.groups) else {
            return self;
        };
        let arena = self.frame.lists.arena();
        let open = &mut self.frame.table_choices;
        if open.records.is_empty() {
            open.records = arena.alloc_slice_fill_default(groups.list.len());
        }
        let changed = groups.named(name).and_then(|named| {
            let reading = named
                .clone()
                .filter(|&it| !groups.list[it].record.is_empty());
            if reading.clone().next().is_none()
                && named
                    .clone()
                    .any(|it| !groups.list[it].has_warned.swap(true, Relaxed))
            {
                warning!("the record of {name:?} is ignored, since no shader there reads one");
            }
            let mut changed =
                reading.map(|it| change(&groups.list[it].record, &mut open.records[it]));
            let failure = changed.find_map(Result::err);
            failure.map_or(Ok(()), |it| {
                Err(it.about(format_args!("the record of {name:?}")))
            })
        });
        self.checked(changed)
    }
}

impl Frame<'_> {
    /// Writes the binding table of the open pass, and ends the pass.
    fn end_trace(&mut self, pipeline: usize, size: TraceSize) -> Result<()> {
        self.finish_compute_pipeline(pipeline)?;
        // Finishing may have chosen another build, and handles belong to one `VkPipeline`
        // (VUID-vkCmdTraceRaysKHR-None-03429).
        let compiled = self.lists.pipelines().get(pipeline).map(|it| it.compiled);
        let Some(program) = compiled.and_then(|compiled| compiled.trace.as_deref()) else {
            return Ok(());
        };
        let open = std::mem::take(&mut self.table_choices);
        let contents = TableContents {
            program,
            generation: open
                .generation
                .map_or_else(|| program.groups.generation(None), Ok)?,
            records: open.records,
            scenes: traced_scenes::of_open_pass(&self.lists, &self.structures)?,
        };
        let layout = contents.layout()?;
        let (address, memory) = self.state.upload_ring().reserve_table(layout.bytes)?;
        let regions = contents.write(&layout, memory, address)?;
        let work = self.alloc(TraceWork { regions, size });
        self.lists.end_pass(Work::Trace(work));
        Ok(())
    }
}

/// VUID-vkCmdTraceRaysKHR-width-03638, height-03639, depth-03640 and width-03641.
fn check_extent(device: &Device, size: [u32; 3]) -> Result<()> {
    let limits = &device.properties.limits;
    let sides: [u64; 3] = std::array::from_fn(|axis| {
        u64::from(limits.max_compute_work_group_count[axis])
            * u64::from(limits.max_compute_work_group_size[axis])
    });
    ensure!(
        size.iter()
            .zip(sides)
            .all(|(&side, most)| u64::from(side) <= most),
        Limit,
        "its extent is {size:?}, and maxComputeWorkGroupCount times maxComputeWorkGroupSize is {sides:?}"
    );
    let most = device.ray_pipelines()?.max_invocations;
    ensure!(
        size.map(u128::from).iter().product::<u128>() <= most.into(),
        Limit,
        "its extent is {size:?}, and maxRayDispatchInvocationCount is {most}"
    );
    Ok(())
}

//! Builds compiled pipelines from their descriptions. Pipelines with equal layouts share one
//! `VkPipelineLayout`.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Weak};

use ash::vk;
use rustc_hash::FxHashMap;

use super::build_threads::{BuildThreads, BuildThreadsGuard};
use super::cache::Cache;
use super::compiled::NO_VERTEX_STAGE;
use super::debug_name::debug_name;
use super::desc::PipelineDesc;
use super::mesh_rules;
use super::name_cache::NameCache;
use super::placed_fields::ValueLayout;
use super::prints::{PrintRewriter, add_print_set};
use super::reduction::SampledPairs;
use super::scope_interface::ScopeInterface;
use super::stage_module::StageModule;
use super::trace::TraceShaders;
use super::variant_history::PipelineKey;
use super::variant_list::VariantList;
use super::{BindingSlot, CompiledPipeline, PipelineLayout, RasterVariants, SharedLayout};
use crate::describe::Stage;
use crate::device::Owned;
use crate::error::{Error, Result, ensure};
use crate::layout::{self, Input, Interface, Layout, Limits};
use crate::lock::Lock;
use crate::reflect::Rewrite;
use crate::resource::Context;
use crate::shader::{Files, Loaded, Loader};
use crate::warning::warning;

/// A graph that outlives its `Gpu` may need a second factory, and one frame then has pipelines of both.
static NEXT_INTERFACE_ID: AtomicU32 = AtomicU32::new(0);

pub(crate) struct Factory {
    cache: Arc<Cache>,
    pub(super) threads: Arc<BuildThreads>,
    layouts: Lock<FxHashMap<Layout, Weak<PipelineLayout>>>,
    #[cfg(feature = "hot-reload")]
    pub(super) watched: Lock<Vec<super::reload::Watched>>,
    #[cfg(feature = "hot-reload")]
    pub(super) reloading: Lock<()>,
    #[cfg(feature = "hot-reload")]
    pub trials: Arc<super::Trials>,
    pub(super) context: Arc<Context>,
}

impl Factory {
    pub fn new(context: &Arc<Context>) -> Result<Self> {
        Ok(Self {
            cache: Arc::new(Cache::open(&context.device)?),
            threads: Arc::default(),
            layouts: Lock::default(),
            #[cfg(feature = "hot-reload")]
            watched: Lock::default(),
            #[cfg(feature = "hot-reload")]
            reloading: Lock::default(),
            #[cfg(feature = "hot-reload")]
            trials: Arc::new(super::Trials::new(context.device.options.hot_reload)),
            context: context.clone(),
        })
    }

    pub fn threads_guard(&self) -> BuildThreadsGuard {
        BuildThreadsGuard(self.threads.clone())
    }

    pub fn save_cache(&self) -> Result<()> {
        self.cache.save()
    }

    /// Compiles a pipeline. Also returns the files that were read or looked for, even on failure,
    /// so that hot reload can watch them.
    pub(super) fn build(&self, desc: &PipelineDesc) -> (Result<CompiledPipeline>, Files) {
        profiling::scope!("build pipeline");
        let mut loader = Loader {
            cache: self.context.device.options.cache_dir.clone(),
            files: Files::default(),
        };
        (self.build_with(desc, &mut loader), loader.files)
    }

    fn build_with(&self, desc: &PipelineDesc, loader: &mut Loader) -> Result<CompiledPipeline> {
        if let Some(options) = &desc.trace {
            let name = desc.name();
            let supported = self.context.device.ray_pipelines();
            supported.map_err(|error| error.about(name))?;
            let shaders = TraceShaders::load(options, loader)?;
            let desc = PipelineDesc {
                stages: shaders.stages.clone(),
                ..desc.clone()
            };
            let layout_members = SharedLayout {
                stages: shaders.stages.clone(),
                samplers: desc.samplers.clone(),
            };
            let compiled =
                self.build_loaded(&desc, &layout_members, &shaders.loaded, Some(&shaders));
            #[cfg(feature = "hot-reload")]
            let compiled =
                compiled.map(|compiled| compiled.with_contract(&shaders.loaded, &loader.files));
            return compiled;
        }
        mesh_rules::check_description(&self.context.device, desc)
            .map_err(|error| error.about(desc.name()))?;
        // A shared layout is derived from the stages of every pipeline that shares it.
        let layout_members = desc.shared.clone().unwrap_or_default().with(desc);
        let loaded = loader.load(&layout_members.stages)?;
        let compiled = self.build_loaded(desc, &layout_members, &loaded, None);
        #[cfg(feature = "hot-reload")]
        let compiled = compiled.map(|compiled| compiled.with_contract(&loaded, &loader.files));
        compiled
    }

    /// `loaded` has the module of each stage of `layout_members`.
    fn build_loaded(
        &self,
        desc: &PipelineDesc,
        layout_members: &SharedLayout,
        loaded: &[Loaded],
        trace: Option<&TraceShaders>,
    ) -> Result<CompiledPipeline> {
        if let Some(folder) = &self.cache.folder {
            // Each stage may have been compiled, and written to the SPIR-V cache.
            for stage in loaded {
                folder.note_spirv(size_of_val(stage.module.words()));
            }
        }
        let inputs: Vec<Input<'_>> = (layout_members.stages.iter().zip(loaded))
            .map(|(member, loaded)| Input {
                stage: mesh_rules::stage_in_layout(&self.context.device, member.0),
                entry: &loaded.entry,
                source: layout_members
                    .stages
                    .iter()
                    .take_while(|(_, other)| !other.has_code_of(&member.1))
                    .count(),
                is_own: desc.stages.contains(member),
            })
            .collect();
        let own_stages: Vec<_> = inputs
            .iter()
            .zip(loaded)
            .filter(|(input, _)| input.is_own)
            .map(|(input, loaded)| (input.stage, loaded))
            .collect();
        let assemble = || {
            let shared = desc
                .shared
                .as_ref()
                .map_or(layout_members.stages.len(), |shared| shared.stages.len());
            ensure!(
                shared == layout_members.stages.len(),
                Invalid,
                "it is not a member of the layout that it shares"
            );
            for (stage, loaded) in &own_stages {
                (self.context.device.setup.require_ray_queries(&loaded.entry))
                    .map_err(|error| error.in_stages(stage.vk()))?;
            }
            let derive = |limits: &Limits| -> Result<_> {
                let mut derived = layout::derive(&inputs, &layout_members.samplers, limits)?;
                add_print_set(&self.context.device, &inputs, &mut derived.0.layout)?;
                Ok(derived)
            };
            let limits = &self.context.device.limits;
            let (interface, rewrites) = derive(limits)?;
            let mut compiled = self.assemble(desc, interface, &own_stages, &rewrites, trace)?;
            warn_of_doubts(desc, &compiled, &rewrites);
            if let Some(prints) = &compiled.prints {
                prints.warn_of_mismatches();
                self.context
                    .has_printing_pipeline
                    .store(true, Ordering::Relaxed);
            }
            let declared = compiled.interface.slots_that_keep_formats();
            if declared != 0 {
                let (interface, rewrites) = derive(&limits.without_declared_formats())?;
                if interface.slots_that_keep_formats() != declared {
                    let formatless =
                        self.assemble(desc, interface, &own_stages, &rewrites, trace)?;
                    compiled.formatless = Some(Box::new(formatless));
                    // Only the general path chooses between the two builds.
                    compiled.fits_u64_masks = false;
                }
            }
            Ok(compiled)
        };
        assemble().map_err(|error: Error| {
            let files = desc.files_of(error.stages());
            error.about(files)
        })
    }

    fn assemble(
        &self,
        desc: &PipelineDesc,
        interface: Interface,
        own_stages: &[(Stage, &Loaded)],
        rewrites: &[Rewrite],
        trace: Option<&TraceShaders>,
    ) -> Result<CompiledPipeline> {
        let device = &self.context.device;
        let mut printer = PrintRewriter::new(device, desc, &interface.layout);
        let modules = own_stages
            .iter()
            .zip(rewrites)
            .map(|(&(stage, loaded), rewrite)| {
                StageModule::new(device, stage, loaded, rewrite, &mut printer)
            });
        let modules = modules.collect::<Result<Vec<_>>>()?;
        let prints = printer.finish();
        let layout = self.layout(&interface.layout)?;
        let debug_name = debug_name(desc, own_stages);
        let mut program = None;
        let (owned, raster, bind_point) = if let Some(shaders) = trace {
            let stages = Vec::from_iter(modules.iter().map(StageModule::vk));
            let (pipeline, created) =
                shaders.create(device, *self.cache.raw, &stages, *layout.raw, rewrites)?;
            device.name(*pipeline, &debug_name);
            program = Some(Box::new(created));
            (Some(pipeline), None, vk::PipelineBindPoint::RAY_TRACING_KHR)
        } else if own_stages[0].0 == Stage::Compute {
            let pipeline = self.compute_pipeline(&modules[0], &layout, interface.local_size)?;
            device.name(*pipeline, &debug_name);
            (Some(pipeline), None, vk::PipelineBindPoint::COMPUTE)
        } else {
            let entries: Vec<_> = own_stages.iter().map(|(_, loaded)| &loaded.entry).collect();
            let mut raster =
                RasterVariants::new(device, desc, &entries, modules, self.cache.clone())?;
            let mut stages = entries.iter().copied().zip(rewrites);
            let fragment = stages.find(|(entry, _)| entry.stage() == Some(Stage::Fragment));
            raster.scope = ScopeInterface::new(device, &interface.layout, &raster.state, fragment)?;
            (None, Some(raster), vk::PipelineBindPoint::GRAPHICS)
        };
        // The layout caches the template, so the first frame that plans a push with it need not create it.
        layout.template(bind_point, interface.required & interface.layout.pushed)?;
        let vertices = raster.as_ref().map(|raster| &raster.vertices);
        let entries = own_stages.iter().map(|(_, loaded)| &loaded.entry);
        let sampled_pairs = SampledPairs::of(entries.zip(rewrites));
        let reduced_slots = sampled_pairs.reduced_by_immutable(&interface.layout);
        let binding_slots: Box<[_]> = interface
            .slots
            .iter()
            .map(|slot| BindingSlot::new(device, slot.bit, slot.requirements))
            .map(|slot| slot.reduced_if_in(reduced_slots))
            .collect();
        let history = self.cache.history.clone().filter(|_| raster.is_some());
        let history = history.map(|history| (history, PipelineKey::of(desc)));
        if let Some((history, key)) = &history {
            history.note_built(*key);
        }
        Ok(CompiledPipeline {
            history,
            pipeline: owned.as_deref().copied().unwrap_or_default(),
            raw_layout: *layout.raw,
            interface_id: layout.interface_id(&interface, &NEXT_INTERFACE_ID),
            fits_u64_masks: binding_slots.len() <= 64
                && interface.fields.required_constants >> 64 == 0
                && reduced_slots == 0
                && !interface.uses_addresses,
            constrains_scope: (raster.as_ref())
                .is_some_and(|raster| raster.scope.constrains_scope()),
            vertex_buffers: if interface.stages.contains(Stage::Mesh.vk()) {
                NO_VERTEX_STAGE
            } else {
                vertices.map_or(0, |vertices| vertices.required())
            },
            vertex_stride: vertices
                .and_then(|vertices| vertices.bindings.iter().find(|each| each.binding == 0))
                .map_or(0, |first| first.stride),
            name_cache: NameCache::new(&interface.names, |slot| {
                binding_slots
                    .get(slot)
                    .copied()
                    .filter(|slot| slot.count == 1)
            }),
            value_layout: ValueLayout::new(&interface),
            binding_slots,
            sampled_pairs,
            reduced_slots,
            name: desc.name(),
            debug_name,
            #[cfg(feature = "hot-reload")]
            contract: 0,
            #[cfg(feature = "hot-reload")]
            is_withdrawn: false.into(),
            formatless: None,
            _owned: owned,
            trace: program,
            prints,
            interface,
            variants: VariantList::default(),
            raster,
            layout,
        })
    }

    fn compute_pipeline(
        &self,
        module: &StageModule,
        layout: &PipelineLayout,
        size: [u32; 3],
    ) -> Result<Owned<vk::Pipeline>> {
        let device = &self.context.device;
        let limits = &device.properties.limits;
        let most = limits.max_compute_work_group_invocations;
        let sides = limits.max_compute_work_group_size;
        ensure!(
            size.iter()
                .zip(sides)
                .all(|(side, most)| (1..=most).contains(side))
                && size.map(u64::from).iter().product::<u64>() <= most.into(),
            Limit,
            "its workgroup is {size:?}; maxComputeWorkGroupSize is {sides:?}, and maxComputeWorkGroupInvocations is {most}"
        );
        let info = vk::ComputePipelineCreateInfo::default()
            .stage(module.vk())
            .layout(*layout.raw);
        // SAFETY: the module's bindings were rewritten to match the layout.
        let created = unsafe { device.create_compute_pipelines(*self.cache.raw, &[info], None) };
        Owned::new(
            device,
            created
                .map(|pipelines| pipelines[0])
                .map_err(|(_, code)| code),
            "create the pipeline",
        )
    }

    /// Finds or creates the Vulkan objects of a derived layout.
    fn layout(&self, derived: &Layout) -> Result<Arc<PipelineLayout>> {
        let mut layouts = self.layouts.lock();
        if let Some(layout) = layouts.get(derived).and_then(Weak::upgrade) {
            return Ok(layout);
        }
        layouts.retain(|_, layout| layout.strong_count() > 0);
        let layout = Arc::new(PipelineLayout::new(&self.context, derived)?);
        layouts.insert(derived.clone(), Arc::downgrade(&layout));
        Ok(layout)
    }
}

/// Logs one warning for all that is doubtful about a raster pipeline's vertices, stages and state.
fn warn_of_doubts(desc: &PipelineDesc, compiled: &CompiledPipeline, rewrites: &[Rewrite]) {
    let of_state = compiled.raster.iter().flat_map(|raster| &raster.doubts);
    let of_links = rewrites.iter().flat_map(|rewrite| &rewrite.doubts);
    let doubts = Vec::from_iter(of_state.chain(of_links).map(String::as_str));
    if !doubts.is_empty() {
        let files = desc.files_of(compiled.interface.stages);
        warning!("{files}: {}", doubts.join(". Also, "));
    }
}

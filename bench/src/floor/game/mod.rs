//! The floor of `game`. Passes that need nothing from each other share a barrier.

mod pipelines;
mod resources;

use anyhow::Result;
use ash::vk::{self, AttachmentLoadOp, PipelineStageFlags2 as Stages};

use super::meshes::{FloorMaterial, MeshDraw, MeshDraws};
use super::recorder::FRAMES_IN_FLIGHT;
use super::script::{Scope, ScriptPass, Scripts, Step, Values, Work};
use super::script_writer::{ScriptWriter, Target};
use super::vulkan::{DescriptorData, MappedRange, Vulkan};
use crate::workload::game::{self, *};
use crate::workload::passes::{GROUP_SIDE, PIPELINES};
use pipelines::{Family, GamePipelines};
use resources::{EffectImage, GameResources, Storage};

/// The size of a workgroup in `clusters.hlsl`.
const CLUSTERS_PER_GROUP: u32 = 64;

/// Writes the script of one frame in flight.
struct GameWriter<'a> {
    vulkan: &'a mut Vulkan,
    scene: &'a Scene,
    pipelines: &'a GamePipelines,
    resources: &'a GameResources,
    writer: ScriptWriter,
}

pub fn scripts(vulkan: &mut Vulkan) -> Result<Scripts> {
    let scene = &Scene::new();
    let pipelines = &GamePipelines::new(vulkan)?;
    let resources = &GameResources::new(vulkan)?;
    let mut script = |slot| {
        let writer = ScriptWriter::new(Stages::FRAGMENT_SHADER | Stages::COMPUTE_SHADER);
        GameWriter {
            vulkan,
            scene,
            pipelines,
            resources,
            writer,
        }
        .frame(slot)
    };
    Ok(Scripts {
        slots: [script(0)?, script(1)?],
        output: resources.screen.image,
    })
}

impl GameWriter<'_> {
    fn frame(mut self, slot: usize) -> Result<Vec<Step>> {
        let pipelines = self.pipelines;
        let resources = self.resources;
        let colors = resources.colors.sampled();
        let normals = resources.normals.sampled();

        // The first two barriers form a chain from the previous frame's last reads, through the
        // attachments' stages, to this frame's first stores.
        self.writer.barrier();
        self.shadows()?;
        self.gbuffer();

        self.writer.barrier();
        self.glass();
        let lights = self.range::<[Light; LIGHTS]>();
        let descriptors = vec![lights.descriptor(), resources.clusters];
        self.dispatch(
            &pipelines.clusters,
            0,
            descriptors,
            Values::Lights(lights),
            [CLUSTERS / CLUSTERS_PER_GROUP, 1],
        );
        let descriptors = vec![colors, resources.probes.descriptor];
        self.dispatch(
            &pipelines.probes,
            0,
            descriptors,
            Values::Nothing,
            [PROBES_SIDE / GROUP_SIDE; 2],
        );
        self.compute_filter([normals, colors], resources.pyramid[0], PYRAMID_SEED);

        for mip in 1..PYRAMID_MIPS as usize {
            let above = resources.pyramid[mip - 1].descriptor;
            self.writer.barrier();
            self.compute_filter([above; 2], resources.pyramid[mip], PYRAMID_SEED + mip);
            if mip - 1 == OCCLUSION_MIP as usize {
                self.compute_filter([above, normals], resources.occlusion, OCCLUSION_SEED);
            }
        }

        self.writer.barrier();
        let descriptors = vec![
            resources.pyramid[PYRAMID_MIPS as usize - 1].descriptor,
            resources.exposure,
        ];
        self.dispatch(&pipelines.exposure, 0, descriptors, Values::Nothing, [1; 2]);
        self.lighting();

        self.writer.barrier();
        let inputs = [resources.lit.descriptor, resources.glass.sampled()];
        pipelines.fullscreen_filters.write(
            &mut self.writer,
            inputs,
            resources.with_glass,
            GLASS_SEED,
        );

        self.writer.barrier();
        let previous = resources.history[(slot + 1) % FRAMES_IN_FLIGHT].descriptor;
        self.compute_filter(
            [resources.with_glass.sampled(), previous],
            resources.history[slot],
            ANTIALIAS_SEED,
        );

        let mut color = resources.history[slot].descriptor;
        for (effect, images) in EFFECTS.iter().zip(&resources.effects) {
            let mut small = normals;
            for (step, &image) in images[..effect.small_passes].iter().enumerate() {
                small = self.effect_pass([small, color], image, effect.seed + step);
            }
            color = self.effect_pass(
                [color, small],
                images[effect.small_passes],
                effect.seed + effect.small_passes,
            );
        }

        self.writer.barrier();
        let screen = self
            .writer
            .attach(resources.screen, AttachmentLoadOp::DONT_CARE);
        self.writer.pass(ScriptPass {
            layout: pipelines.tone_map.layout,
            pipeline: pipelines.tone_map.kinds[0],
            descriptors: vec![color, resources.exposure],
            values: Values::Nothing,
            work: Work::Fullscreen(Scope {
                side: SCREEN,
                colors: vec![screen],
                depth: None,
            }),
        });
        Ok(self.writer.finish())
    }

    fn shadows(&mut self) -> Result<()> {
        let family = &self.pipelines.shadow;
        for (&maps, layers) in self.resources.shadow_arrays.iter().zip(&self.scene.casters) {
            let attachment = self.writer.attach(maps, AttachmentLoadOp::CLEAR);
            for (layer, casters) in (0..).zip(layers) {
                let range = maps.shape.whole().base_array_layer(layer).layer_count(1);
                let depth = attachment.image_view(self.vulkan.view(maps.image, maps.shape, range)?);
                let scope = Scope {
                    side: maps.shape.side,
                    colors: Vec::new(),
                    depth: Some(depth),
                };
                let draws = casters
                    .iter()
                    .map(|prop| mesh_draw(prop, family.kinds[0], None));
                self.meshes(family, scope, layer, draws.collect(), Vec::new());
            }
        }
        Ok(())
    }

    fn gbuffer(&mut self) {
        let resources = self.resources;
        let family = &self.pipelines.opaque;
        let [colors, normals, depth] = [resources.colors, resources.normals, resources.depth]
            .map(|target| self.writer.attach(target, AttachmentLoadOp::CLEAR));
        let scope = Scope {
            side: SCREEN,
            colors: vec![colors, normals],
            depth: Some(depth),
        };
        let draws = self
            .scene
            .opaque
            .iter()
            .map(|prop| mesh_draw(prop, family.kinds[prop.pipeline], Some(prop.material)));
        let materials = resources
            .materials
            .iter()
            .map(|&descriptors| FloorMaterial {
                descriptors,
                copied: None,
            });
        self.meshes(family, scope, 0, draws.collect(), materials.collect());
    }

    fn glass(&mut self) {
        let family = &self.pipelines.glass;
        let props = &self.scene.glass;
        let color = self
            .writer
            .attach(self.resources.glass, AttachmentLoadOp::CLEAR);
        let depth = vk::RenderingAttachmentInfo::default()
            .image_view(self.resources.depth.view)
            .image_layout(vk::ImageLayout::READ_ONLY_OPTIMAL)
            .store_op(vk::AttachmentStoreOp::NONE);
        let scope = Scope {
            side: SCREEN,
            colors: vec![color],
            depth: Some(depth),
        };
        let draws = props
            .iter()
            .enumerate()
            .map(|(index, prop)| mesh_draw(prop, family.kinds[prop.pipeline], Some(index)));
        let materials = Vec::from_iter(props.iter().map(|prop| {
            let range = self.range::<Factors>();
            let [_, albedo, bumps] = self.resources.materials[prop.material];
            FloorMaterial {
                descriptors: [range.descriptor(), albedo, bumps],
                copied: Some((game::factors(prop.material), range)),
            }
        }));
        self.meshes(family, scope, 0, draws.collect(), materials);
    }

    fn meshes(
        &mut self,
        family: &Family,
        scope: Scope,
        shift: u32,
        draws: Vec<MeshDraw>,
        materials: Vec<FloorMaterial>,
    ) {
        let range = self.range::<View>();
        let mut descriptors = vec![range.descriptor()];
        if let Some(first) = materials.first() {
            descriptors.push(self.resources.sampler);
            descriptors.extend(first.descriptors);
        }
        self.writer.pass(ScriptPass {
            layout: family.layout,
            pipeline: draws[0].pipeline,
            descriptors,
            values: Values::View {
                side: scope.side,
                shift,
                range,
            },
            work: Work::Meshes(
                scope,
                MeshDraws {
                    draws,
                    materials,
                    material_template: self.pipelines.material_template,
                    meshes: self.resources.meshes.clone(),
                },
            ),
        });
    }

    fn lighting(&mut self) {
        let resources = self.resources;
        let range = self.range::<View>();
        let mut descriptors = vec![range.descriptor()];
        descriptors
            .extend([resources.colors, resources.normals, resources.depth].map(Target::sampled));
        descriptors.extend(resources.shadow_arrays.iter().map(|maps| maps.sampled()));
        descriptors.extend([
            resources.occlusion.descriptor,
            resources.probes.descriptor,
            resources.clusters,
            resources.lit.descriptor,
        ]);
        let values = Values::View {
            side: SCREEN,
            shift: 0,
            range,
        };
        self.dispatch(
            &self.pipelines.lighting,
            0,
            descriptors,
            values,
            [SCREEN / GROUP_SIDE; 2],
        );
    }

    /// Adds a step of one pass, and returns the descriptor that reads its result.
    fn effect_pass(
        &mut self,
        inputs: [DescriptorData; 2],
        image: EffectImage,
        seed: usize,
    ) -> DescriptorData {
        self.writer.barrier();
        match image {
            EffectImage::Stored(target) => {
                self.compute_filter(inputs, target, seed);
                target.descriptor
            }
            EffectImage::Rendered(target) => {
                self.pipelines
                    .fullscreen_filters
                    .write(&mut self.writer, inputs, target, seed);
                target.sampled()
            }
        }
    }

    fn compute_filter(&mut self, [near, far]: [DescriptorData; 2], target: Storage, seed: usize) {
        let range = self.range::<[u32; 4]>();
        self.dispatch(
            &self.pipelines.compute_filters,
            seed % PIPELINES,
            vec![near, far, target.descriptor, range.descriptor()],
            Values::OffsetUniform { seed, range },
            [target.side.div_ceil(GROUP_SIDE); 2],
        );
    }

    fn dispatch(
        &mut self,
        family: &Family,
        kind: usize,
        descriptors: Vec<DescriptorData>,
        values: Values,
        groups: [u32; 2],
    ) {
        self.writer.pass(ScriptPass {
            layout: family.layout,
            pipeline: family.kinds[kind],
            descriptors,
            values,
            work: Work::Dispatch(groups),
        });
    }

    /// Takes a mapped range that this frame in flight writes a `T` to.
    fn range<T>(&mut self) -> MappedRange {
        self.vulkan.buffer(&vec![0; size_of::<T>()])
    }
}

fn mesh_draw(prop: &Prop, pipeline: vk::Pipeline, material: Option<usize>) -> MeshDraw {
    MeshDraw {
        transform: prop.transform,
        pipeline,
        material: material.map(|index| index as u16),
        mesh: prop.mesh as u16,
    }
}

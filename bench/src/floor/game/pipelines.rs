//! The floor's pipelines for `game`.

use anyhow::Result;
use ash::vk::{self, DescriptorType as Type, ShaderStageFlags};

use crate::floor::fullscreen::FullscreenFilters;
use crate::floor::pipelines::{DepthTest, GraphicsState, Interface, Layout};
use crate::floor::recorder::Style;
use crate::floor::vulkan::Vulkan;
use crate::shaders::{self, Hlsl};
use crate::workload::game::{GLASS_PIPELINES, OPAQUE_PIPELINES, Vertex};
use crate::workload::passes::PIPELINES;

const COMPUTE: ShaderStageFlags = ShaderStageFlags::COMPUTE;
const VERTEX: ShaderStageFlags = ShaderStageFlags::VERTEX;
const FRAGMENT: ShaderStageFlags = ShaderStageFlags::FRAGMENT;
const SAMPLED: (Type, ShaderStageFlags) = (Type::SAMPLED_IMAGE, COMPUTE);
const STORED: (Type, ShaderStageFlags) = (Type::STORAGE_IMAGE, COMPUTE);
const UNIFORM: (Type, ShaderStageFlags) = (Type::UNIFORM_BUFFER, COMPUTE);
const BUFFER: (Type, ShaderStageFlags) = (Type::STORAGE_BUFFER, COMPUTE);

const MESH_BINDINGS: &[(Type, ShaderStageFlags)] = &[
    (Type::UNIFORM_BUFFER, VERTEX),
    (Type::SAMPLER, FRAGMENT),
    (Type::UNIFORM_BUFFER, FRAGMENT),
    (Type::SAMPLED_IMAGE, FRAGMENT),
    (Type::SAMPLED_IMAGE, FRAGMENT),
];
/// The bindings from here on belong to a material.
const FIRST_MATERIAL_BINDING: usize = 2;

/// Pipelines that share a layout, by `KIND`.
pub struct Family {
    pub layout: Layout,
    pub kinds: Vec<vk::Pipeline>,
}

pub struct GamePipelines {
    pub shadow: Family,
    pub opaque: Family,
    pub glass: Family,
    pub material_template: vk::DescriptorUpdateTemplate,
    pub compute_filters: Family,
    pub fullscreen_filters: FullscreenFilters,
    pub clusters: Family,
    pub exposure: Family,
    pub probes: Family,
    pub lighting: Family,
    pub tone_map: Family,
}

impl GamePipelines {
    pub fn new(vulkan: &Vulkan) -> Result<Self> {
        let layout = |bindings, constant_bytes: usize| {
            let interface = Interface {
                bindings,
                constant_bytes: constant_bytes as u32,
                constant_stages: VERTEX,
            };
            Layout::new(vulkan, interface, Style::Pushed)
        };
        let compute = |hlsl: Hlsl, count, bindings| -> Result<_> {
            let layout = layout(bindings, 0)?;
            let pipeline = |kind| layout.compute_pipeline(vulkan, &hlsl.variant("main", kind)?);
            Ok(Family {
                layout,
                kinds: (0..count).map(pipeline).collect::<Result<_>>()?,
            })
        };
        let graphics = |layout: Layout, state| -> Result<_> {
            Ok(Family {
                layout,
                kinds: vec![layout.graphics_pipeline(vulkan, &state)?],
            })
        };

        let attribute = vk::VertexInputAttributeDescription::default();
        let attributes = [
            attribute.format(vk::Format::R32G32B32_SFLOAT),
            attribute
                .location(1)
                .format(vk::Format::R32G32B32A32_SFLOAT)
                .offset(std::mem::offset_of!(Vertex, tint) as u32),
        ];
        let mesh_layout = layout(MESH_BINDINGS, size_of::<[f32; 16]>())?;
        let shaded = |entry, count, colors, depth| -> Result<_> {
            let pipeline = |kind| {
                let state = GraphicsState {
                    vertex: shaders::MESHES.entry("vs_main")?,
                    fragment: Some(shaders::MESHES.variant(entry, kind)?),
                    attributes: &attributes,
                    colors,
                    depth,
                };
                mesh_layout.graphics_pipeline(vulkan, &state)
            };
            Ok(Family {
                layout: mesh_layout,
                kinds: (0..count).map(pipeline).collect::<Result<_>>()?,
            })
        };
        let shadow = GraphicsState {
            vertex: shaders::MESHES.entry("vs_shadow")?,
            fragment: None,
            attributes: &attributes[..1],
            colors: 0,
            depth: DepthTest::ReadWrite,
        };
        let lighting = &[
            UNIFORM, SAMPLED, SAMPLED, SAMPLED, SAMPLED, SAMPLED, SAMPLED, SAMPLED, BUFFER, STORED,
        ];
        let tone_map = &[
            (Type::SAMPLED_IMAGE, FRAGMENT),
            (Type::STORAGE_BUFFER, FRAGMENT),
        ];
        Ok(Self {
            shadow: graphics(layout(&MESH_BINDINGS[..1], size_of::<[f32; 16]>())?, shadow)?,
            opaque: shaded("ps_opaque", OPAQUE_PIPELINES, 2, DepthTest::ReadWrite)?,
            glass: shaded("ps_glass", GLASS_PIPELINES, 1, DepthTest::ReadOnly)?,
            material_template: mesh_layout.template_from(
                vulkan,
                FIRST_MATERIAL_BINDING,
                Style::Pushed,
            )?,
            compute_filters: compute(
                shaders::FILTER,
                PIPELINES,
                &[SAMPLED, SAMPLED, STORED, UNIFORM],
            )?,
            fullscreen_filters: FullscreenFilters::new(vulkan)?,
            clusters: compute(shaders::CLUSTERS, 1, &[BUFFER, BUFFER])?,
            exposure: compute(shaders::EXPOSURE, 1, &[SAMPLED, BUFFER])?,
            probes: compute(shaders::PROBES, 1, &[SAMPLED, STORED])?,
            lighting: compute(shaders::LIGHTING, 1, lighting)?,
            tone_map: graphics(
                layout(tone_map, 0)?,
                GraphicsState::plain(shaders::TONE_MAP, 0)?,
            )?,
        })
    }
}

//! An outline on wgpu. Dispatches in a row share a compute pass, a frame's uploads are one write to
//! a staging belt, and an unchanged pass is a render bundle.

use std::ops::Range;

use anyhow::Result;
use wgpu::util::{BufferInitDescriptor, DeviceExt, RenderEncoder, StagingBelt};
use wgpu::*;

use super::gpu::{DEPTH_FORMAT, FORMAT, WgpuDevice};
use crate::peers::outline::{
    Constants, DepthUse, DrawOutline, INDEX_OFFSET, Outline, PassOutline, PipelineOutline,
    RasterOutline, RenderOutline, Resource,
};
use crate::workload::game::{INDICES, Vertex};
use crate::workload::passes;

/// wgpu has no empty buffers.
const MIN_BUFFER_BYTES: usize = 256;

enum Pipeline {
    Compute(ComputePipeline),
    Render(RenderPipeline),
}

pub struct WgpuOutline {
    outline: Outline,
    textures: Vec<Texture>,
    /// For each image, a view of each layer.
    attachments: Vec<Vec<TextureView>>,
    assets: Buffer,
    uploads: Buffer,
    pub belt: StagingBelt,
    pipelines: Vec<Pipeline>,
    groups: Vec<BindGroup>,
    /// The lists of the outline's one unchanged `RenderOutline`.
    bundles: Vec<RenderBundle>,
}

impl WgpuOutline {
    pub fn new(gpu: &WgpuDevice, outline: Outline) -> Result<Self> {
        let device = &gpu.device;
        let buffer = |bytes: &[u8], usage| {
            let mut contents = bytes.to_vec();
            contents.resize(bytes.len().max(MIN_BUFFER_BYTES), 0);
            device.create_buffer_init(&BufferInitDescriptor {
                label: None,
                contents: &contents,
                usage,
            })
        };
        let assets = buffer(
            &outline.assets,
            BufferUsages::UNIFORM | BufferUsages::VERTEX | BufferUsages::INDEX,
        );
        let uploads = buffer(
            &vec![0; outline.upload_bytes],
            BufferUsages::UNIFORM | BufferUsages::STORAGE | BufferUsages::COPY_DST,
        );
        let buffers = Vec::from_iter(
            outline
                .buffers
                .iter()
                .map(|&size| buffer(&vec![0; size as usize], BufferUsages::STORAGE)),
        );
        let sampler = device.create_sampler(&Default::default());
        let textures = Vec::from_iter(outline.images.iter().map(|image| gpu.image(image)));
        let mips = Vec::from_iter(textures.iter().map(mip_views));
        let layouts = Vec::from_iter(outline.layouts.iter().map(|layout| gpu.layouts(layout)));
        let range = |buffer, range: &Range<u64>| {
            BindingResource::Buffer(BufferBinding {
                buffer,
                offset: range.start,
                size: BufferSize::new(range.end - range.start).map(Into::into),
            })
        };
        let groups = Vec::from_iter(outline.sets.iter().map(|set| {
            let resources = set.resources.iter().map(|resource| match resource {
                &Resource::Image { image, mip } => {
                    BindingResource::TextureView(&mips[image][mip as usize])
                }
                Resource::Sampler => BindingResource::Sampler(&sampler),
                &Resource::Buffer(index) => buffers[index].as_entire_binding(),
                Resource::Asset(bytes) => range(&assets, bytes),
                Resource::Upload(bytes) => range(&uploads, bytes),
            });
            gpu.group(&layouts[set.layout].0, resources)
        }));
        let pipeline = |pipeline: &PipelineOutline| {
            let layout = &layouts[pipeline.layout].1;
            Ok(match pipeline.raster {
                Some(raster) => Pipeline::Render(render_pipeline(gpu, layout, pipeline, raster)?),
                None => Pipeline::Compute(
                    gpu.compute_pipeline(layout, &pipeline.hlsl.variant("main", pipeline.kind)?),
                ),
            })
        };
        let mut this = Self {
            pipelines: outline
                .pipelines
                .iter()
                .map(pipeline)
                .collect::<Result<_>>()?,
            attachments: textures.iter().map(layer_views).collect(),
            belt: StagingBelt::new(device.clone(), uploads.size()),
            outline,
            textures,
            assets,
            uploads,
            groups,
            bundles: Vec::new(),
        };
        if let [PassOutline::Render(render)] = &this.outline.frames[0].passes[..]
            && render.is_unchanged
        {
            this.bundles = render
                .lists
                .iter()
                .map(|draws| this.bundle(device, draws))
                .collect();
        }
        Ok(this)
    }

    pub fn output(&self) -> &Texture {
        &self.textures[self.outline.output]
    }

    pub fn record(&mut self, encoder: &mut CommandEncoder, number: u32) {
        let frame = &self.outline.frames[number as usize % self.outline.frames.len()];
        if let Some(range) = frame.upload_range()
            && let Some(size) = BufferSize::new(range.len() as u64)
        {
            let mut view = self
                .belt
                .write_buffer(encoder, &self.uploads, range.start as u64, size);
            frame.upload(number, |offset, bytes| {
                let start = offset - range.start;
                view.slice(start..start + bytes.len())
                    .copy_from_slice(bytes);
            });
            drop(view);
            self.belt.finish();
        }
        let is_dispatch = |pass: &PassOutline| matches!(pass, PassOutline::Dispatch { .. });
        for run in frame
            .passes
            .chunk_by(|a, b| is_dispatch(a) && is_dispatch(b))
        {
            match run {
                [PassOutline::Render(render)] => self.render(encoder, render, number),
                dispatches => self.dispatch(encoder, dispatches),
            }
        }
    }

    fn dispatch(&self, encoder: &mut CommandEncoder, dispatches: &[PassOutline]) {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        for dispatch in dispatches {
            if let &PassOutline::Dispatch {
                pipeline,
                set,
                groups: [x, y],
            } = dispatch
                && let Pipeline::Compute(pipeline) = &self.pipelines[pipeline]
            {
                pass.set_pipeline(pipeline);
                pass.set_bind_group(0, &self.groups[set], &[]);
                pass.dispatch_workgroups(x, y, 1);
            }
        }
    }

    fn render(&self, encoder: &mut CommandEncoder, render: &RenderOutline, number: u32) {
        let load = if render.clears_colors {
            LoadOp::Clear(Color::TRANSPARENT)
        } else {
            // SAFETY: a full-screen pass writes every texel.
            LoadOp::DontCare(unsafe { LoadOpDontCare::enabled() })
        };
        let colors: [_; 2] = std::array::from_fn(|index| {
            Some(RenderPassColorAttachment {
                view: &self.attachments[*render.colors.get(index)?][0],
                depth_slice: None,
                resolve_target: None,
                ops: Operations {
                    load,
                    store: StoreOp::Store,
                },
            })
        });
        let depth = render
            .depth
            .map(|(image, layer, usage)| RenderPassDepthStencilAttachment {
                view: &self.attachments[image][layer as usize],
                depth_ops: (usage == DepthUse::ClearedAndWritten).then_some(Operations {
                    load: LoadOp::Clear(1.0),
                    store: StoreOp::Store,
                }),
                stencil_ops: None,
            });
        let mut pass = encoder.begin_render_pass(&RenderPassDescriptor {
            color_attachments: &colors[..render.colors.len()],
            depth_stencil_attachment: depth,
            ..Default::default()
        });
        if render.is_unchanged {
            pass.execute_bundles(&self.bundles);
        } else {
            self.draw(&mut pass, &render.lists[0], number);
        }
    }

    fn bundle(&self, device: &Device, draws: &[DrawOutline]) -> RenderBundle {
        let mut encoder = device.create_render_bundle_encoder(&RenderBundleEncoderDescriptor {
            color_formats: &[Some(FORMAT)],
            sample_count: 1,
            ..Default::default()
        });
        self.draw(&mut encoder, draws, 0);
        encoder.finish(&Default::default())
    }

    fn draw<'a>(
        &'a self,
        encoder: &mut impl RenderEncoder<'a>,
        draws: &[DrawOutline],
        number: u32,
    ) {
        let mut pipeline = None;
        let mut set = None;
        let mut mesh = None;
        for draw in draws {
            if pipeline.replace(draw.pipeline) != Some(draw.pipeline)
                && let Pipeline::Render(pipeline) = &self.pipelines[draw.pipeline as usize]
            {
                encoder.set_pipeline(pipeline);
            }
            if set.replace(draw.set) != Some(draw.set) {
                encoder.set_bind_group(0, Some(&self.groups[draw.set as usize]), &[]);
            }
            match &draw.constants {
                Constants::Nothing => {}
                &Constants::Offset { seed } => encoder.set_immediates(
                    0,
                    bytemuck::bytes_of(&passes::offset(number, seed as usize)),
                ),
                Constants::Transform(transform) => {
                    encoder.set_immediates(0, bytemuck::bytes_of(transform))
                }
            }
            let Some(start) = draw.mesh.map(u64::from) else {
                encoder.draw(0..3, 0..1);
                continue;
            };
            if mesh.replace(start) != Some(start) {
                encoder.set_vertex_buffer(0, Some(self.assets.slice(start..)));
                encoder.set_index_buffer(
                    self.assets.slice(start + INDEX_OFFSET..),
                    IndexFormat::Uint16,
                );
            }
            encoder.draw_indexed(0..INDICES.len() as u32, 0, 0..1);
        }
    }
}

fn mip_views(texture: &Texture) -> Vec<TextureView> {
    let view = |base_mip_level| {
        texture.create_view(&TextureViewDescriptor {
            base_mip_level,
            mip_level_count: Some(1),
            ..Default::default()
        })
    };
    (0..texture.mip_level_count()).map(view).collect()
}

fn layer_views(texture: &Texture) -> Vec<TextureView> {
    let view = |base_array_layer| {
        texture.create_view(&TextureViewDescriptor {
            dimension: Some(TextureViewDimension::D2),
            base_array_layer,
            array_layer_count: Some(1),
            ..Default::default()
        })
    };
    (0..texture.depth_or_array_layers()).map(view).collect()
}

fn render_pipeline(
    gpu: &WgpuDevice,
    layout: &PipelineLayout,
    pipeline: &PipelineOutline,
    raster: RasterOutline,
) -> Result<RenderPipeline> {
    let vertex = gpu.module(&pipeline.hlsl.with_y_up().entry(raster.vertex)?);
    let fragment = raster
        .fragment
        .map(|entry| pipeline.hlsl.variant(entry, pipeline.kind));
    let fragment = fragment.transpose()?.map(|shader| gpu.module(&shader));
    let attributes = vertex_attr_array![0 => Float32x3, 1 => Float32x4];
    let buffer = VertexBufferLayout {
        array_stride: size_of::<Vertex>() as u64,
        step_mode: VertexStepMode::Vertex,
        attributes: &attributes[..raster.attributes],
    };
    let targets = vec![Some(FORMAT.into()); raster.colors];
    Ok(gpu
        .device
        .create_render_pipeline(&RenderPipelineDescriptor {
            label: None,
            layout: Some(layout),
            vertex: VertexState {
                module: &vertex,
                entry_point: Some(raster.vertex),
                compilation_options: Default::default(),
                buffers: &[Some(buffer)][..raster.attributes.min(1)],
            },
            primitive: Default::default(),
            depth_stencil: raster.depth.map(|usage| DepthStencilState {
                format: DEPTH_FORMAT,
                depth_write_enabled: Some(usage == DepthUse::ClearedAndWritten),
                depth_compare: Some(CompareFunction::Less),
                stencil: Default::default(),
                bias: Default::default(),
            }),
            multisample: Default::default(),
            fragment: fragment.as_ref().map(|module| FragmentState {
                module,
                entry_point: raster.fragment,
                compilation_options: Default::default(),
                targets: &targets,
            }),
            multiview_mask: None,
            cache: None,
        }))
}

//! A frame that uses every kind of call that creates, allocates, submits or waits.

use pushgraph::*;
use pushgraph_tests::hlsl_shader;

const SUM: &str = "
    Buffer<uint> term;
    StructuredBuffer<uint> other;
    RWStructuredBuffer<uint> sum;
    [numthreads(1, 1, 1)] void main() { sum[0] = term[0] + other[0]; }";

const PAINT: &str = "
    StructuredBuffer<uint> sum;
    Texture2D<float4> albedo;
    SamplerState nearest;
    cbuffer Item { uint column; };
    float4 vs_main(float2 corner : POSITION) : SV_Position {
        return float4((column + corner.x) / 2 - 1, corner.y * 2 - 1, 0, 1);
    }
    float4 ps_main() : SV_Target { return albedo.Sample(nearest, 0.5) + (sum[0] + column) / 255.0; }";

/// Each pixel is the sum of the texel (10), the two terms (20 and 30) and the pixel's column.
pub const PICTURE: [u8; 4] = [60, 61, 62, 63];

/// Allows so few push descriptors that each pipeline needs a pooled set beside the pushed one.
pub fn options() -> GpuOptions {
    GpuOptions::default().max_push_descriptors(2)
}

pub struct Pipelines(ComputePipeline, RasterPipeline);

impl Pipelines {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let paint = RasterDesc::new(hlsl_shader(PAINT)).sampler("nearest", SamplerDesc::NEAREST);
        Ok(Self(
            gpu.compute_pipeline(hlsl_shader(SUM))?,
            gpu.raster_pipeline(paint)?,
        ))
    }
}

pub struct Scene {
    graph: RenderGraph,
    swapchain: Option<Swapchain>,
    albedo: Texture,
    term: BufferAsset,
    quad: Geometry,
    other: PersistentBuffer,
    history: History,
}

impl Scene {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let options = GraphOptions::default()
            .recording(Recording::Secondary)
            .threads(2);
        let desc = ImageDesc::new([2, 2], Format::R8_UNORM).all_mips();
        let albedo = gpu.texture("albedo", desc, &[10u8; 4])?;
        if gpu.info().has_bindless {
            albedo.index()?;
        }
        let corners = [[0f32, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]];
        Ok(Self {
            graph: RenderGraph::with_options(gpu, options.timers(true)),
            swapchain: match Swapchain::headless(gpu, [4, 1]) {
                Err(error) if error.to_string().contains("VK_EXT_headless_surface") => None,
                made => Some(made?),
            },
            albedo,
            term: gpu.buffer("term", &[20u32])?,
            quad: gpu.geometry("quad", &corners, &[0, 1, 2, 2, 1, 3])?,
            other: gpu.persistent_buffer("other", 4)?,
            history: History::new("history"),
        })
    }

    pub fn frame(&mut self, Pipelines(add, paint): &Pipelines) -> Result<ReadBack> {
        let mut frame = self.graph.frame()?;
        let quad = &self.quad;
        let sum = frame.buffer("sum", 4);
        frame.upload(&self.other, &[30u32]);
        frame
            .compute("sum", add)
            .bind("term", self.term.slice(..).texels(Format::R32_UINT))
            .bind("other", &self.other)
            .bind("sum", sum)
            .on_compute_queue()
            .dispatch([1; 3]);
        let target = frame.image("target", [4, 1], Format::R8_UNORM);
        for (name, columns) in [("left", 0..2u32), ("right", 2..4)] {
            let pass = frame
                .raster(name, paint)
                .bind("sum", sum)
                .bind("albedo", &self.albedo);
            let pass = match name {
                "left" => pass.color(target.cleared(0.0)),
                _ => pass.color(target).unchanged(0),
            };
            pass.draw_each(columns, |cmd, column| {
                cmd.set("column", column);
                cmd.draw_geometry(quad);
            });
        }
        let history = frame.history_image(&self.history, ImageDesc::new([4, 1], Format::R8_UNORM));
        frame.copy(target, history.current);
        if let Some(swapchain) = &mut self.swapchain
            && let Some(screen) = frame.acquire(swapchain)?
        {
            frame.blit(target, screen);
        }
        let pixels = frame.read_back(history.current);
        frame.submit().map(|()| pixels)
    }

    /// Runs enough frames to reuse a frame in flight, and returns the last frame's pixels.
    pub fn play(&mut self, pipelines: &Pipelines) -> Result<Vec<u8>> {
        drop(self.frame(pipelines)?);
        drop(self.frame(pipelines)?);
        self.swapchain
            .iter_mut()
            .for_each(|swapchain| swapchain.resize([8, 2]));
        self.frame(pipelines)?.to_vec()
    }
}

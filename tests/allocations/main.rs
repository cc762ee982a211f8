//! A steady frame makes no heap allocation, on any thread. The allocator counts for the whole
//! process, so this test has an executable to itself.

mod queries;
mod top_levels;
mod traces;

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pushgraph::*;
use pushgraph_tests::{TestGpu, hlsl_shader};

static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: each call goes on to the system's allocator. Growing goes through `alloc` by default.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Relaxed);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

fn allocations_of(work: impl FnOnce()) -> usize {
    let before = ALLOCATIONS.load(Relaxed);
    work();
    ALLOCATIONS.load(Relaxed) - before
}

const MIX: &str = "
    Texture2D<float4> source; RWTexture2D<float4> target; RWStructuredBuffer<uint> counter; float gain;
    [numthreads(4, 4, 1)] void main(uint2 at : SV_DispatchThreadID) { target[at] = source[at] * gain; InterlockedAdd(counter[0], 1); }";
const DOT: &str = "
    Texture2D<float4> color; SamplerState linear_clamp; cbuffer Tint { float4 tint; };
    struct Place { float2 at; }; [[vk::push_constant]] Place place;
    float4 vs_main(uint id : SV_VertexID) : SV_Position { return float4(place.at + float2(id & 1, id >> 1), 0, 1); }
    float4 ps_main() : SV_Target { return tint * color.Sample(linear_clamp, 0.5); }";

#[test]
fn a_steady_frame_allocates_nothing() -> Result<()> {
    // The cases share one test, since tests that ran in parallel would count each other's allocations.
    top_levels::allocate_nothing()?;
    queries::allocate_nothing()?;
    traces::allocate_nothing()?;
    assert_eq!(
        allocations_of(|| drop(std::hint::black_box(Box::new(1)))),
        1,
        "the count sees an allocation"
    );
    let cases = [
        (BindingPath::Auto, Recording::Inline),
        (BindingPath::Auto, Recording::Secondary),
        (BindingPath::Writes, Recording::Secondary),
        (BindingPath::Pooled, Recording::Secondary),
    ];
    for (path, recording) in cases {
        let gpu = TestGpu::with(GpuOptions::default().binding(path));
        let mix = gpu.compute(MIX);
        let dot = gpu.raster_pipeline(hlsl_shader(DOT))?;
        let desc = ImageDesc::new([4, 4], Format::R8G8B8A8_UNORM);
        let texture = &gpu.texture("grey", desc, &[128u8; 64])?;
        let counter = gpu.persistent_buffer("counter", 4)?;
        let history = History::new("past");
        let mut graph = RenderGraph::with_options(
            &gpu,
            GraphOptions::default()
                .threads(3)
                .recording(recording)
                .timers(true),
        );
        let mut run = |number: u32| -> Result<()> {
            let mut frame = graph.frame()?;
            let past = frame.history_image(&history, desc);
            let drawn = frame.image_with("drawn", desc);
            frame.upload(&counter, &[number]);
            frame
                .raster("dots", &dot)
                .color(drawn.cleared(0.0))
                .bind("linear_clamp", SamplerDesc::LINEAR)
                .may_bind("color", past.previous)
                .draw_each((0..12).filter(|item| item % 3 != 0), move |cmd, item| {
                    if item % 2 == 0 {
                        cmd.bind("color", texture)
                    } else {
                        cmd.bind("color", past.previous)
                    }
                    cmd.uniform("Tint", &[number as f32; 4]);
                    cmd.constants(&[item as f32 / 12.0; 2]);
                    cmd.draw(0..3, 0..1);
                });
            let unchanged = frame
                .raster("unchanged", &dot)
                .color(drawn)
                .bind("color", texture)
                .bind("linear_clamp", SamplerDesc::NEAREST);
            unchanged
                .set("tint", [number as f32; 4])
                .set("at", [0.0; 2])
                .unchanged(1)
                .draw(0..3, 0..1);
            frame
                .compute("mix", &mix)
                .bind("source", drawn)
                .bind("target", past.current)
                .bind("counter", &counter)
                .set("gain", 0.5)
                .dispatch_over(drawn);
            // Two plans take turns.
            if number.is_multiple_of(2) {
                _ = frame.read_back(&counter);
            }
            frame.submit()
        };
        (0..40).try_for_each(&mut run)?;
        let steady = allocations_of(|| (40..80).try_for_each(&mut run).unwrap());
        assert_eq!(steady, 0, "{path} {recording}");
    }
    Ok(())
}

//! Draws many frames with the deferred renderer, and fails unless memory stays flat.
//! `cargo xtask soak` runs it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;
use std::{fs, mem, thread};

use clap::{Parser, value_parser};
use pushgraph_engine::glam::{Vec3, vec3};
use pushgraph_engine::pushgraph::{
    Format, Gpu, GpuOptions, GraphOptions, ImageDesc, Recording, RenderGraph, Texture,
};
use pushgraph_engine::{
    Error, Instance, Light, Map, Material, Mesh, MeshData, OrbitCamera, Renderer, Result, Scene,
};

/// The period of `--churn`, in frames.
const CYCLE: u64 = 20;
const SIZES: [[u32; 2]; 4] = [[64, 36], [1, 1], [97, 41], [32, 80]];
/// The name of each measurement, and the bytes by which it may grow. The driver's heap shows only in
/// the resident size, which varies by whole pages with the scheduling of threads.
const GAUGES: [(&str, u64); 4] = [
    ("heap", 64 << 10),
    ("resident", 8 << 20),
    ("device, used", 64 << 10),
    ("device, reserved", 0),
];

#[derive(Parser)]
struct Arguments {
    #[arg(long, value_parser = value_parser!(u64).range(4 * CYCLE..))]
    frames: u64,
    /// Resize, reload a shader, and make and drop assets on other threads
    #[arg(long)]
    churn: bool,
    /// Leak a little on the host and on the device in each frame, and fail unless that is found
    #[arg(long)]
    leak: bool,
}

static HEAP: AtomicU64 = AtomicU64::new(0);

struct CountingAllocator;

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

#[expect(unsafe_code, reason = "an allocator")]
// SAFETY: each call is forwarded unchanged to the system allocator.
unsafe impl GlobalAlloc for CountingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HEAP.fetch_add(layout.size() as u64, Relaxed);
        // SAFETY: the caller upholds the contract of `GlobalAlloc::alloc`.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HEAP.fetch_sub(layout.size() as u64, Relaxed);
        // SAFETY: the caller upholds the contract of `GlobalAlloc::dealloc`.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// Takes the readings, in the order of [`GAUGES`]. The resident size is 0 except on Linux.
fn measure(gpu: &Gpu) -> [u64; 4] {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
    let kib: Option<u64> = line.and_then(|line| line.split_whitespace().next()?.parse().ok());
    let device = gpu.memory();
    [
        HEAP.load(Relaxed),
        kib.unwrap_or(0) << 10,
        device.used_bytes,
        device.reserved_bytes,
    ]
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let start = Instant::now();
    let gpu = Gpu::with_options(GpuOptions::default())?;
    let [early, late] = soak(&gpu, &arguments)?;
    let frames = arguments.frames;
    let time = start.elapsed();
    println!("{frames} frames on {} in {time:.1?}", gpu.info().name);
    println!(
        "{:>18} {:>14} {:>14}",
        "most bytes", "first half", "second half"
    );
    let mut grown = Vec::new();
    for (((name, slack), early), late) in GAUGES.into_iter().zip(early).zip(late) {
        println!("{name:>18} {early:14} {late:14}");
        grown.extend((late > early + slack).then_some(name));
    }
    match (arguments.leak, &grown[..]) {
        (false, []) => println!("Memory stays flat."),
        (false, _) => return Err(Error::other(format!("memory grows: {}", grown.join("; ")))),
        (true, ["heap", .., "device, used"] | ["heap", .., "device, used", _]) => {
            println!("The leak that was made on purpose is found.")
        }
        (true, _) => return Err(Error::other("a leak that was made on purpose is not found")),
    }
    Ok(())
}

/// Returns the highest readings of each half of the run, taken at the end of each cycle.
fn soak(gpu: &Gpu, arguments: &Arguments) -> Result<[[u64; 4]; 2]> {
    let folder = tempfile::tempdir()?;
    let shader = folder.path().join("mark.hlsl");
    fs::write(&shader, marking_shader(0))?;
    let mark = gpu.compute_pipeline(&shader)?;
    let options = GraphOptions::default()
        .threads(2)
        .recording(Recording::Secondary);
    let mut graph = RenderGraph::with_options(gpu, options);
    let renderer = Renderer::new(gpu)?;
    let mut scene = Scene::default();
    let (mesh, texture) = assets(gpu, 0)?;
    let mesh = scene.meshes.add(mesh);
    let texture = scene.textures.add(texture);
    let mut material = Material::new(Vec3::ONE, 0.5);
    material.base_color_map = Some(Map::new(texture));
    let material = scene.materials.add(material);
    for place in (-4..=4).map(|x| Vec3::X * x as f32) {
        scene.instances.add(Instance::new(mesh, material).at(place));
        scene
            .lights
            .add(Light::point(place + Vec3::Y, Vec3::ONE, 3.0));
    }
    scene
        .lights
        .add(Light::sun(vec3(1.0, -2.0, -1.0), Vec3::ONE));
    let mut orbit = OrbitCamera::new(Vec3::ZERO, 12.0);

    let mut retired: Option<(Mesh, Texture)> = None;
    let mut peaks = [[0; 4]; 2];
    for index in 0..arguments.frames {
        let size = if arguments.churn {
            SIZES[(index % CYCLE) as usize * SIZES.len() / CYCLE as usize]
        } else {
            SIZES[0]
        };
        if arguments.churn && index % CYCLE == CYCLE / 2 {
            fs::write(&shader, marking_shader(index))?;
            if gpu.reload_shaders() != 1 {
                return Err(Error::other("the shader was not reloaded"));
            }
        }
        if arguments.leak {
            mem::forget((vec![1u8; 4096], gpu.buffer("leak", &[0u8; 4096])?));
        }
        orbit.yaw = (index % CYCLE) as f32 * 0.3;

        // While this frame is declared, one thread drops the assets that the previous frame still
        // uses, and another creates the assets for the next frame.
        let workers = arguments.churn.then(|| {
            let gpu = gpu.clone();
            let retired = retired.take();
            (
                thread::spawn(move || drop(retired)),
                thread::spawn(move || assets(&gpu, index)),
            )
        });
        let mut frame = graph.frame()?;
        let screen = frame.image("screen", size, Format::R8G8B8A8_SRGB);
        renderer.render(&mut frame, &scene, orbit.camera(), screen);
        let result = frame.buffer("result", 4);
        frame
            .compute("mark", &mark)
            .on_compute_queue()
            .bind("screen", screen)
            .bind("result", result)
            .dispatch([1; 3]);
        _ = frame.read_back(result);
        frame.submit()?;
        if let Some((dropper, maker)) = workers {
            dropper.join().expect("no panic");
            let (new_mesh, new_texture) = maker.join().expect("no panic")?;
            retired = Some((
                mem::replace(&mut scene.meshes[mesh], new_mesh),
                mem::replace(&mut scene.textures[texture], new_texture),
            ));
        }

        if index % CYCLE == CYCLE - 1 {
            gpu.wait()?;
            let half = &mut peaks[usize::from(index >= arguments.frames / 2)];
            for (peak, reading) in half.iter_mut().zip(measure(gpu)) {
                *peak = reading.max(*peak);
            }
        }
    }
    Ok(peaks)
}

/// A shader whose code differs for each `number`, so that no cache can skip a reload.
fn marking_shader(number: u64) -> String {
    format!(
        "Texture2D<float4> screen; RWStructuredBuffer<float> result;
        [numthreads(1, 1, 1)] void main() {{ result[0] = screen[uint2(0, 0)].r + {number}; }}"
    )
}

fn assets(gpu: &Gpu, index: u64) -> Result<(Mesh, Texture)> {
    let side = 8 + (index % CYCLE) as u32;
    let desc = ImageDesc::new([side; 2], Format::R8G8B8A8_SRGB);
    let texture = gpu.texture("grey", desc, &vec![[128u8; 4]; (side * side) as usize])?;
    Ok((Mesh::new(gpu, &MeshData::octahedron(0.5))?, texture))
}

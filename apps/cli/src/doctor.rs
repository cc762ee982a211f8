//! `pushgraph doctor`

use std::io::Write;

use anyhow::{Result, ensure};
use pushgraph::{DeviceInfo, Gpu, GpuOptions, Shader, ShaderReport};

/// Reports what is installed. Only a missing device is an error, because the validation layer and the
/// compilers are needed only for development.
pub fn doctor(out: &mut impl Write) -> Result<()> {
    for device in DeviceInfo::all().unwrap_or_default() {
        describe(out, &device)?;
    }
    let gpu = Gpu::new().map(|gpu| gpu.info().name.clone());
    print_status(out, "Device", &gpu)?;
    if gpu.is_ok() {
        let layer = Gpu::with_options(GpuOptions::default().validate(true))
            .map(|_| "VK_LAYER_KHRONOS_validation".to_owned());
        print_status(
            out,
            "Validation, for --validate and screenshot tests",
            &layer,
        )?;
    } else {
        writeln!(
            out,
            "unknown  Validation: it is looked for once there is a device. It comes with the Vulkan SDK, or as vulkan-validationlayers"
        )?;
    }
    print_status(
        out,
        "DXC, for HLSL that is not baked",
        &pushgraph::dxc_info(),
    )?;
    let slang = Shader::slang("doctor", "[numthreads(1, 1, 1)] void main() {}");
    print_status(
        out,
        "slangc, for Slang that is not baked",
        &ShaderReport::new(slang, &[]).map(|_| "it compiles".to_owned()),
    )?;
    ensure!(gpu.is_ok(), "there is no device to draw with");
    Ok(())
}

fn print_status(
    out: &mut impl Write,
    subject: &str,
    found: &pushgraph::Result<String>,
) -> std::io::Result<()> {
    match found {
        Ok(what) => writeln!(out, "ok       {subject}: {what}"),
        Err(error) => writeln!(out, "missing  {subject}: {error}"),
    }
}

fn describe(out: &mut impl Write, device: &DeviceInfo) -> std::io::Result<()> {
    let [major, minor, patch] = device.vulkan;
    writeln!(
        out,
        "{}\n  {}, Vulkan {major}.{minor}.{patch}",
        device.name, device.driver
    )?;
    if !device.is_usable() {
        return writeln!(
            out,
            "  Too old: Vulkan 1.3 is needed. Update its driver, or use lavapipe.\n"
        );
    }
    let has = |has: bool| if has { "yes" } else { "no" };
    writeln!(
        out,
        "  push descriptors: {}, push constants: {} bytes, images up to {}",
        device.push_descriptors, device.push_constant_bytes, device.max_image_size
    )?;
    writeln!(
        out,
        "  maintenance6: {}, bindless table: {}, compute queue: {}",
        has(device.has_maintenance6),
        has(device.has_bindless),
        has(device.has_compute_queue)
    )?;
    writeln!(
        out,
        "  mesh shaders: {}, multiview: {}, local reads: {}, indirect count: {}, conditional rendering: {}",
        has(device.has_mesh_shaders),
        has(device.has_multiview),
        has(device.has_local_read),
        has(device.has_indirect_count),
        has(device.has_conditional_rendering)
    )?;
    writeln!(
        out,
        "  ray queries: {}, ray-tracing pipelines: {}, shading rate: {}\n",
        has(device.has_ray_queries),
        has(device.has_trace_pipelines),
        has(device.has_shading_rate)
    )
}

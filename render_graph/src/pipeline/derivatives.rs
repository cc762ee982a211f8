//! The rules for derivatives in compute shaders, and the two names of their extension and of that
//! for barycentrics.
#![forbid(unsafe_code)]

use rspirv_reflect::spirv::ExecutionMode as Mode;

use crate::describe::Stage;
use crate::device::DeviceSetup;
use crate::device::optional::{LINEAR_DERIVATIVES, QUAD_DERIVATIVES};
use crate::error::{Result, ensure};
use crate::reflect::{self, EntryPoint, Module};

const KHR_DERIVATIVES: &str = "SPV_KHR_compute_shader_derivatives";
const NV_DERIVATIVES: &str = "SPV_NV_compute_shader_derivatives";
const KHR_BARYCENTRICS: &str = "SPV_KHR_fragment_shader_barycentric";
const NV_BARYCENTRICS: &str = "SPV_NV_fragment_shader_barycentric";

pub(super) fn check(stage: Stage, entry: &EntryPoint, module: &Module) -> Result<()> {
    let has_quads = entry.has_mode(Mode::DerivativeGroupQuadsNV);
    if !has_quads && !entry.has_mode(Mode::DerivativeGroupLinearNV) {
        return Ok(());
    }
    // VUID-RuntimeSpirv-meshAndTaskShaderDerivatives-10153
    ensure!(
        stage == Stage::Compute,
        Unsupported,
        "the shader takes derivatives, which in that stage needs meshAndTaskShaderDerivatives and is not supported yet"
    );
    ensure!(
        !reflect::has_lost_derivatives(module),
        Shader,
        "the compiler has replaced the shader's derivatives with 0xdeadbeef, as DXC 1.8 does; give the source, or bake it again, so that they are kept"
    );
    // VUID-RuntimeSpirv-DerivativeGroupQuadsKHR-10151 and DerivativeGroupLinearKHR-10152
    let size @ [x, y, z] = entry.local_size.unwrap_or([1; 3]);
    if has_quads {
        ensure!(
            x.is_multiple_of(2) && y.is_multiple_of(2),
            Shader,
            "the shader takes derivatives over 2×2 threads, and its workgroup is {size:?}; make the width and the height even"
        );
    } else {
        ensure!(
            x.wrapping_mul(y).wrapping_mul(z).is_multiple_of(4),
            Shader,
            "the shader takes derivatives over 4 threads in a row, and its workgroup is {size:?}; make the number of threads a multiple of 4"
        );
    }
    Ok(())
}

/// Gives each extension the name that the device takes. Compilers choose either name, whatever the
/// device, and both stand for the same instructions.
pub(super) fn with_enabled_names(setup: &DeviceSetup, module: Module) -> Module {
    let has_khr = setup.has_optional(&QUAD_DERIVATIVES) || setup.has_optional(&LINEAR_DERIVATIVES);
    let derivatives = if has_khr {
        [NV_DERIVATIVES, KHR_DERIVATIVES]
    } else {
        [KHR_DERIVATIVES, NV_DERIVATIVES]
    };
    reflect::with_extensions_renamed(module, &[derivatives, [NV_BARYCENTRICS, KHR_BARYCENTRICS]])
}

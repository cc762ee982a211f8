//! The table of how much light a white sheen reflects, by which the layers under a sheen are dimmed.

use std::f32::consts::PI;

use half::f16;
use pushgraph::{Format, Gpu, ImageDesc, Result, Texture};

const SIDE: usize = 32;
const ELEVATIONS: usize = 24;
const AZIMUTHS: usize = 12;
/// It must match `SMOOTHEST_SHEEN` in `lobe_brdf.hlsli`.
const SMOOTHEST: f32 = 0.07;

/// Integrates the lobe of `KHR_materials_sheen`. Columns go from 0 to 1 in the square root of the
/// view's cosine, since the albedo changes fastest near the horizon. Rows go from roughness 0 to 1.
pub(super) fn sheen_albedos(gpu: &Gpu) -> Result<Texture> {
    let fraction = |index: usize| index as f32 / (SIDE - 1) as f32;
    let texels = (0..SIDE).flat_map(|row| {
        let lobe = SheenLobe::new(fraction(row).max(SMOOTHEST).powi(2));
        (0..SIDE).map(move |column| lobe.albedo(fraction(column).powi(2).max(1e-4)))
    });
    let texels = Vec::from_iter(texels.map(|albedo| f16::from_f32(albedo.min(1.0)).to_bits()));
    let desc = ImageDesc::new([SIDE as u32; 2], Format::R16_SFLOAT);
    gpu.texture("sheen albedos", desc, &texels)
}

struct SheenLobe {
    alpha: f32,
    /// The cosine and the Λ of each elevation that light comes from.
    elevations: [(f32, f32); ELEVATIONS],
    azimuth_cosines: [f32; AZIMUTHS],
}

impl SheenLobe {
    fn new(alpha: f32) -> Self {
        let middle = |index: usize, count: usize| (index as f32 + 0.5) / count as f32;
        Self {
            alpha,
            elevations: std::array::from_fn(|index| {
                let cosine = middle(index, ELEVATIONS).powi(2);
                (cosine, lambda(cosine, alpha))
            }),
            // The lobe is symmetric about the plane of the view, so half a turn is enough.
            azimuth_cosines: std::array::from_fn(|index| (PI * middle(index, AZIMUTHS)).cos()),
        }
    }

    fn albedo(&self, n_dot_v: f32) -> f32 {
        let view_lambda = lambda(n_dot_v, self.alpha);
        let mut sum = 0.0;
        for (n_dot_l, light_lambda) in self.elevations {
            let sines = ((1.0 - n_dot_v * n_dot_v) * (1.0 - n_dot_l * n_dot_l)).sqrt();
            // The elevations are even in the cosine's square root, which this undoes.
            let weight = 2.0 * n_dot_l.sqrt() / (1.0 + view_lambda + light_lambda);
            for azimuth_cosine in self.azimuth_cosines {
                let v_dot_l = n_dot_v * n_dot_l + sines * azimuth_cosine;
                let n_dot_h_squared = (n_dot_v + n_dot_l).powi(2) / (2.0 + 2.0 * v_dot_l);
                sum += weight * (1.0 - n_dot_h_squared).max(0.0).powf(0.5 / self.alpha);
            }
        }
        // The distribution's 1 / 2π cancels the hemisphere's area.
        sum * (2.0 + 1.0 / self.alpha) / (4.0 * n_dot_v * (ELEVATIONS * AZIMUTHS) as f32)
    }
}

/// Conty and Kulla's fit of the fibres' Λ.
fn lambda(cosine: f32, alpha: f32) -> f32 {
    let fit = |rough: f32, smooth: f32| rough + (smooth - rough) * (1.0 - alpha).powi(2);
    let logarithm = |at: f32| {
        fit(21.5473, 25.3245) / (1.0 + fit(3.82987, 3.32435) * at.powf(fit(0.19823, 0.16801)))
            + fit(-1.9776, -1.27393) * at
            + fit(-4.32054, -4.85967)
    };
    if cosine < 0.5 {
        logarithm(cosine).exp()
    } else {
        (2.0 * logarithm(0.5) - logarithm(1.0 - cosine)).exp()
    }
}

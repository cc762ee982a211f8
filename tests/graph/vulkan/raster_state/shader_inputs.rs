//! Barycentrics and derivatives in compute shaders. RADV only validates these.

mod any_driver {
    use pushgraph_tests::is_on_shim;

    use super::super::*;

    const CORNERS: &str = "
        struct Corner { float4 at : SV_Position; nointerpolation float value : VALUE; };
        [shader(\"vertex\")] Corner vs_main(uint id : SV_VertexID) {
            Corner corner = { float4(float2(id & 1, id >> 1) * 4 - 1, 0, 1), 10 + id };
            return corner;
        }";
    const WEIGH: &str = "
        [shader(\"pixel\")]
        float4 ps_main(nointerpolation float value : VALUE, float3 weights : SV_Barycentrics) : SV_Target {
            return float4(weights, GetAttributeAtVertex(value, 2));
        }";

    #[test]
    fn a_fragment_gets_its_weights_and_the_values_at_its_vertices() -> Result<()> {
        also_as_navi_21("a_fragment_gets_its_weights", weigh_in_each_language)
    }

    fn weigh_in_each_language() -> Result<()> {
        let gpu = TestGpu::new();
        let glsl = "#version 460
            #extension GL_EXT_fragment_shader_barycentric : require
            layout(location = 0) pervertexEXT in float value[];
            layout(location = 0) out vec4 color;
            void main() { color = vec4(gl_BaryCoordEXT, value[2]); }";
        let old_glsl = glsl.replace("GL_EXT", "GL_NV").replace("EXT", "NV");
        let both = format!("{CORNERS}{WEIGH}");
        let vertex = || RasterDesc::vertex(hlsl_shader(CORNERS));
        for desc in [
            RasterDesc::new(hlsl_shader(&both)),
            RasterDesc::new(Shader::slang("weigh.slang", &both)),
            vertex().fragment(Shader::glsl("weigh.frag", glsl)),
            vertex().fragment(Shader::glsl("old.frag", &old_glsl)),
        ] {
            let has = gpu.info().has_barycentrics;
            let Some(pipeline) =
                if_supported(has, "fragmentShaderBarycentric", gpu.raster_pipeline(desc))
            else {
                continue;
            };
            let pixel: Vec<f32> = read(&mut RenderGraph::new(&gpu), |frame| {
                let target = frame.image("target", [1, 1], FLOATS);
                frame
                    .raster("weigh", &pipeline)
                    .color(target.cleared(0.0))
                    .draw(0..3, 0..1);
                target
            })?;
            assert!(
                is_on_shim() || pixel == [0.5, 0.25, 0.25, 12.0],
                "{pixel:?}"
            );
        }
        Ok(())
    }

    fn glsl_slopes(vendor: &str, group: &str, [x, y]: [u32; 2]) -> Shader {
        let source = format!(
            "#version 460
            #extension GL_{vendor}_compute_shader_derivatives : require
            layout(local_size_x = {x}, local_size_y = {y}) in;
            layout(derivative_group_{group}{vendor}) in;
            buffer result {{ vec2 slopes[]; }};
            void main() {{
                float value = gl_LocalInvocationIndex * 3;
                slopes[gl_LocalInvocationIndex] = vec2(dFdx(value), dFdy(value));
            }}"
        );
        Shader::glsl("slopes.comp", &source)
    }

    #[test]
    fn a_compute_shader_takes_derivatives_over_quads_and_rows() -> Result<()> {
        let gpu = TestGpu::new();
        let hlsl = "RWStructuredBuffer<float2> result;
            [shader(\"compute\")] [numthreads(2, 2, 1)] void main(uint index : SV_GroupIndex) {
                float value = index * 3;
                result[index] = float2(ddx(value), ddy(value));
            }";
        let quads = (
            gpu.info().has_quad_derivatives,
            "computeDerivativeGroupQuads",
        );
        let rows = (
            gpu.info().has_linear_derivatives,
            "computeDerivativeGroupLinear",
        );
        for (shader, (has, feature)) in [
            (hlsl_shader(hlsl), quads),
            (hlsl_shader(&hlsl.replace("2, 2, 1", "4, 1, 1")), rows),
            (
                Shader::slang(
                    "slopes.slang",
                    &hlsl.replace("[num", "[DerivativeGroupQuad] [num"),
                ),
                quads,
            ),
            (glsl_slopes("NV", "quads", [2, 2]), quads),
            (glsl_slopes("NV", "linear", [4, 1]), rows),
        ] {
            let Some(pipeline) = if_supported(has, feature, gpu.compute_pipeline(&shader)) else {
                continue;
            };
            let slopes: Vec<[f32; 2]> = read(&mut RenderGraph::new(&gpu), |frame| {
                let result = frame.buffer("result", 32);
                let pass = frame.compute("slopes", &pipeline).bind("result", result);
                pass.on_compute_queue().dispatch([1; 3]);
                result
            })?;
            assert!(
                is_on_shim() || slopes == [[3.0, 6.0]; 4],
                "{shader}: {slopes:?}"
            );
        }
        Ok(())
    }

    /// Neighbouring threads are four texels apart, which is the size of a texel of mip 2.
    #[test]
    fn a_baked_kernel_among_others_samples_with_an_implicit_level() -> Result<()> {
        let gpu = TestGpu::new();
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("two.hlsl");
        let source =
            "Texture2D<float> mips; SamplerState nearest; RWStructuredBuffer<float> result;
            [numthreads(1, 1, 1)] void other() { result[0] = 9; }
            [numthreads(4, 1, 1)] void sample(uint index : SV_GroupIndex) {
                result[index] = mips.Sample(nearest, float2(index & 1, index >> 1) / 2);
            }";
        std::fs::write(&path, source).unwrap();
        assert_eq!(bake(&path)?, 2);
        let baked = Shader::file(path.with_extension("hlsl.baked")).entry("sample");
        let built =
            gpu.compute_pipeline(ComputeDesc::new(baked).sampler("nearest", SamplerDesc::NEAREST));
        let has = gpu.info().has_linear_derivatives;
        if let Some(pipeline) = if_supported(has, "computeDerivativeGroupLinear", built) {
            let mips = numbered_mips(&gpu)?;
            let levels: Vec<f32> = read(&mut RenderGraph::new(&gpu), |frame| {
                let result = frame.buffer("result", 16);
                frame
                    .compute("sample", &pipeline)
                    .bind("mips", &mips)
                    .bind("result", result)
                    .dispatch([1; 3]);
                result
            })?;
            assert!(is_on_shim() || levels == [2.0; 4], "{levels:?}");
        }
        Ok(())
    }

    #[test]
    fn a_module_that_lost_its_derivatives_is_refused() {
        let gpu = TestGpu::new();
        let source = "#version 460
            #extension GL_NV_compute_shader_derivatives : require
            layout(local_size_x = 4, derivative_group_linearNV) in;
            buffer result { uint slope; };
            void main() { slope = 0xdeadbeefu; }";
        let lost = gpu.compute_pipeline(Shader::glsl("lost.comp", source));
        if gpu.info().has_linear_derivatives {
            assert_refused(lost, ErrorKind::Shader, &["0xdeadbeef", "bake it again"]);
        } else {
            assert_refused(
                lost,
                ErrorKind::Unsupported,
                &["computeDerivativeGroupLinear"],
            );
        }
    }

    #[test]
    fn a_workgroup_that_specialization_makes_odd_is_refused() {
        let gpu = TestGpu::new();
        let source = "#version 460
            #extension GL_NV_compute_shader_derivatives : require
            layout(local_size_x = 2, local_size_x_id = 0, local_size_y = 2, derivative_group_quadsNV) in;
            buffer result { float slope; };
            void main() { slope = dFdx(float(gl_LocalInvocationIndex)); }";
        let odd = gpu.compute_pipeline(Shader::glsl("odd.comp", source).specialize("0", 3));
        if gpu.info().has_quad_derivatives {
            assert_refused(odd, ErrorKind::Shader, &["[3, 2, 1]", "even"]);
        } else {
            assert_refused(
                odd,
                ErrorKind::Unsupported,
                &["computeDerivativeGroupQuads"],
            );
        }
    }
}

//! glam's types as values of `set`.

use glam::{
    Affine2, Affine3A, BVec2, IVec3, Mat2, Mat3, Mat3A, Mat4, Quat, UVec2, Vec2, Vec3, Vec3A, Vec4,
    vec2, vec3,
};
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

use super::*;

fn numbers<const N: usize>() -> [f32; N] {
    std::array::from_fn(|index| (index * index + 1) as f32)
}

/// The matrices are not symmetric, so a transposed or badly strided one gives another product.
#[test]
fn a_shader_computes_with_glam_s_values_what_glam_does() -> Result<()> {
    let gpu = TestGpu::new();
    let declarations = "
        struct Pushed { float4x4 mat4; float3 point3; };
        [[vk::push_constant]] Pushed pushed;
        cbuffer Rest {
            float3x3 mat3; float3x3 aligned; float2x2 mat2; float3x4 bones[2]; float2x3 affine2;
            float3 points[2]; float4 turn; int3 signs; uint2 sizes; bool2 flags;
        };";
    let body = "
        float3 p = pushed.point3;
        float3 all[] = {
            mul(pushed.mat4, float4(p, 1)).xyz, mul(mat3, p), mul(aligned, p), float3(mul(mat2, p.xy), 0),
            mul(bones[1], float4(p, 1)), float3(mul(affine2, float3(p.xy, 1)), 0), points[1], turn.yzw,
            float3(signs), float3(sizes, flags.x * 2 + flags.y)
        };
        for (uint index = 0; index < 30; index++) results[index] = all[index / 3][index % 3];";
    let pipeline = gpu.compute(&kernel(declarations, body));
    let point = vec3(1.0, -2.0, 4.0);
    let mat4 = Mat4::from_cols_array(&numbers());
    let mat3 = Mat3::from_cols_array(&numbers());
    let mat2 = Mat2::from_cols_array(&numbers());
    let bone = Affine3A::from_cols_array(&numbers());
    let affine2 = Affine2::from_cols_array(&numbers());
    let results: [f32; 30] = floats(&gpu, &pipeline, |pass| {
        pass.set("mat4", mat4)
            .set("point3", point)
            .set("mat3", mat3)
            .set("aligned", Mat3A::from(mat3.transpose()))
            .set("mat2", mat2)
            .set("bones", [Affine3A::IDENTITY, bone])
            .set("affine2", affine2)
            .set("points", [Vec3A::ZERO, Vec3A::new(7.0, 8.0, 9.0)])
            .set("turn", Quat::from_xyzw(0.0, 0.6, 0.0, 0.8))
            .set("signs", IVec3::new(-1, 0, 1))
            .set("sizes", UVec2::new(5, 6))
            .set("flags", BVec2::new(true, false))
    })?;
    let expected = [
        (mat4 * point.extend(1.0)).truncate(),
        mat3 * point,
        mat3.transpose() * point,
        (mat2 * point.truncate()).extend(0.0),
        bone.transform_point3(point),
        affine2.transform_point2(point.truncate()).extend(0.0),
        vec3(7.0, 8.0, 9.0),
        vec3(0.6, 0.0, 0.8),
        vec3(-1.0, 0.0, 1.0),
        vec3(5.0, 6.0, 2.0),
    ];
    assert_eq!(
        results,
        expected.map(|vector| vector.to_array()).as_flattened()
    );
    Ok(())
}

#[test]
fn a_value_of_another_size_shape_or_kind_is_refused() {
    fn refuse(gpu: &Gpu, ty: &str, value: impl Value, words: &[&str]) {
        let source = kernel(
            &format!("cbuffer Block {{ {ty} given; }};"),
            "results[0] = (float)given;",
        );
        let pipeline = gpu.compute_pipeline(hlsl_shader(&source)).unwrap();
        let result = floats::<1>(gpu, &pipeline, |pass| pass.set("given", value));
        assert_refused(
            result,
            ErrorKind::Binding,
            &[&["\"given\""], words].concat(),
        );
    }
    let gpu = TestGpu::new();
    refuse(&gpu, "float4", Vec3A::ONE, &["4 numbers and not 3"]);
    refuse(
        &gpu,
        "float4x4",
        Affine3A::IDENTITY,
        &["16 numbers and not 12"],
    );
    refuse(
        &gpu,
        "row_major float3x4",
        Affine3A::IDENTITY,
        &["vectors of 4", "columns of 3"],
    );
    refuse(
        &gpu,
        "float4",
        Mat2::IDENTITY,
        &["vectors of 4", "columns of 2"],
    );
    refuse(&gpu, "float2x2", Vec4::ONE, &["vectors of 2"]);
    refuse(
        &gpu,
        "float4",
        [Vec2::ONE, vec2(1.0, 2.0)],
        &["vectors of 4"],
    );
    refuse(&gpu, "uint3", Vec3::ONE, &["cannot hold the float"]);
}

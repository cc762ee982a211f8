//! The values of each type, and formats that do not fit them.

use pushgraph_tests::with_warnings;

use super::*;

#[test]
fn each_type_of_glsl_is_written_as_c_writes_it() -> Result<()> {
    let gpu = TestGpu::with(debugging());
    let source = r#"#version 460
        #extension GL_EXT_debug_printf : require
        #extension GL_EXT_shader_explicit_arithmetic_types : require
        #extension GL_EXT_buffer_reference : require
        layout(buffer_reference) buffer Word { uint value; };
        void main() {
            int one = int(gl_NumWorkGroups.x);
            debugPrintfEXT("100%% \"plain\"\n");
            debugPrintfEXT("%d %i %u %o %x %08X|%5u|", -one, 2 * one, -one, 8 * one, 255u, 42u, 7u);
            debugPrintfEXT("%f %1.2v3f %e %g %a", 0.5 * one, vec3(1, 2.5, -3) * one, 1e10, 0.25, 1.5);
            debugPrintfEXT("%lu %lx %ul %ld %v2lu", 1ul << 63, 0x100000002ul * one, 255ul, -5l * one, u64vec2(1ul << 32, one));
            debugPrintfEXT("%.12f %v2f", 1.0lf / 3 * one, f16vec2(1.5, -0.25) * float16_t(one));
            debugPrintfEXT("%d %u %v2d %x", int16_t(-300 * one), uint8_t(200 * one), i8vec2(-1, 2) * int8_t(one), int16_t(-one));
            debugPrintfEXT("%d %v3u %p", one > 0, lessThan(ivec3(0, 1, 2), ivec3(one)), Word(0x1200000040ul * one));
        }"#;
    let (messages, warnings) = with_warnings(|| printed(&gpu, Shader::glsl("types.comp", source)));
    let expected = [
        "100% \"plain\"",
        "-1 2 4294967295 10 ff 0000002A|    7|",
        "0.500000 1.00, 2.50, -3.00 1.000000e+10 0.25 0x1.8p+0",
        "9223372036854775808 100000002 ff -5 4294967296, 1",
        "0.333333333333 1.500000, -0.250000",
        "-300 200 -1, 2 ffff",
        "1 1, 0, 0 0x1200000040",
    ];
    assert_eq!(texts(&messages?), expected);
    assert_eq!(warnings, [""; 0]);
    Ok(())
}

#[test]
fn a_format_that_does_not_fit_is_told_with_its_line_and_shows_the_true_values() -> Result<()> {
    let gpu = TestGpu::with(debugging());
    let source = r#"[numthreads(1, 1, 1)] void main(uint3 id : SV_DispatchThreadID) {
        printf("%d", id.x + 1.5);
        printf("%f", id + 2);
        printf("%v2u and %u", id.xy);
        printf("%f", float2x2(1, 2, 3, id.x));
        printf("%v2f", half2(id.x, 0.5));
    }"#;
    let shader = hlsl_shader(source).enable_16bit_types();
    let (messages, warnings) = with_warnings(|| printed(&gpu, shader));
    let messages = messages?;
    let expected = [
        "1.500000",
        "2, 2, 2",
        "0, 0 and %u",
        "1.000000, 2.000000, 3.000000, 0.000000",
        "0.000000, 0.500000",
    ];
    assert_eq!(texts(&messages), expected);
    let mismatches = [
        "%d is given a float; write %f",
        "%f is given 3 integers; write %v3u",
        "%u has no argument",
        "%f is given 4 floats; write %v4f",
    ];
    assert_eq!(warnings.len(), mismatches.len(), "{warnings:?}");
    for (index, mismatch) in mismatches.into_iter().enumerate() {
        assert_eq!(messages[index].mismatch.as_deref(), Some(mismatch));
        let warning = &warnings[index];
        assert!(warning.starts_with(&format!("test.hlsl:{}: ", index + 2)));
        assert!(warning.ends_with(mismatch), "{warning}");
    }
    assert_eq!(messages[4].mismatch, None);
    Ok(())
}

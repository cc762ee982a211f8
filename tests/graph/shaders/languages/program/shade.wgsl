#pragma once
fn shade(texel: vec4f, tint: vec4f) -> vec4f { return texel * tint; }

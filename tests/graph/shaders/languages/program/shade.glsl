#pragma once
vec4 shade(vec4 texel, vec4 tint) { return texel * tint; }

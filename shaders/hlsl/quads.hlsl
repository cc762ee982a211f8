// The quads of a 2D layer: rectangles, sprites and glyphs, in pixels from the top left.

// The bits of `Quad::style`, as in the engine's hud/quad.rs.
static const uint NEAREST = 1;
static const uint WEIGHTS_BY_ALPHA = 2;
static const uint PREMULTIPLIED = 4;
static const uint SMOOTH_EDGES = 8;
static const uint COVERAGE = 16;

// The widest box filter, in texels. A pixel that covers more reads a coarser mip.
static const float MAX_BOX = 4;
// The two triangles of a quad. Bit 0 of a corner is set on the right, and bit 1 at the bottom.
static const uint CORNERS[6] = {0, 2, 1, 1, 2, 3};

struct Quad {
    float4 top_corners;
    float4 bottom_corners;
    float4 uvs;
    float4 color;
    // The first texel that may be read, and the end, with 16 bits for each of X and Y.
    uint2 texels;
    uint style;
    uint padding;
};

StructuredBuffer<Quad> quads;
Texture2D<float4> image;
SamplerState image_sampler;

struct Target { float2 size; };
[[vk::push_constant]] Target target;

struct Varyings {
    float4 position : SV_Position;
    float2 uv : UV;
    nointerpolation float4 color : COLOR;
    // The distances to the left, top, right and bottom edges, in pixels.
    float4 edges : EDGES;
    nointerpolation uint3 texels_and_style : STYLE;
};

Varyings vs_main(uint vertex : SV_VertexID) {
    Quad quad = quads[vertex / 6];
    uint corner = CORNERS[vertex % 6];
    bool is_right = (corner & 1) != 0;
    bool is_bottom = (corner & 2) != 0;
    // A corner is selected and not interpolated, so that neighbouring tiles share it bit for bit.
    float4 row = is_bottom ? quad.bottom_corners : quad.top_corners;
    float2 position = is_right ? row.zw : row.xy;

    Varyings output;
    output.uv = float2(is_right ? quad.uvs.z : quad.uvs.x, is_bottom ? quad.uvs.w : quad.uvs.y);
    output.edges = 1;
    if (quad.style & SMOOTH_EDGES) {
        // The quad grows by a pixel, to reach the pixels that it covers in part.
        float2 across = quad.top_corners.zw - quad.top_corners.xy;
        float2 down = quad.bottom_corners.xy - quad.top_corners.xy;
        float2 lengths = max(float2(length(across), length(down)), 1e-3);
        float2 fraction = float2(is_right, is_bottom);
        float2 growth = (fraction * 2 - 1) / lengths;
        position += across * growth.x + down * growth.y;
        output.uv += (quad.uvs.zw - quad.uvs.xy) * growth;
        output.edges = float4(fraction + growth, 1 - fraction - growth) * lengths.xyxy;
    }
    output.position = float4((position / target.size * 2 - 1) * float2(1, -1), 0, 1);
    output.color = quad.color;
    output.texels_and_style = uint3(quad.texels, quad.style);
    return output;
}

float4 ps_plain(Varyings input) : SV_Target { return input.color * image.Sample(image_sampler, input.uv); }

// The texels of one mip that hold nothing from outside the quad's rectangle, and the size of that mip.
struct Part {
    uint mip;
    uint2 size;
    uint2 first;
    uint2 end;
};

// The part in `mip`, or in the last mip before that which has a texel inside it. Each mip is made
// from the one before, so at odd sizes a neighbour spreads further with each step.
Part in_mip(Part part, uint mip) {
    while (part.mip < mip) {
        uint2 size = max(part.size / 2, 1);
        Part next = {part.mip + 1, size, (part.first * size + part.size - 1) / part.size, part.end * size / part.size};
        if (any(next.first >= next.end)) break;
        part = next;
    }
    return part;
}

float4 sample_inside(Part part, float2 uv) {
    float2 inside = clamp(uv, (part.first + 0.5) / part.size, (part.end - 0.5) / part.size);
    return image.SampleLevel(image_sampler, inside, part.mip);
}

// The mean of the texels under a pixel that spans `footprint` texels of mip 0. Colours are weighted by
// alpha, so that those of transparent texels make no fringe. Under magnification this is bilinear.
float4 alpha_weighted_mean(Part part, float2 uv, float2 footprint, uint mip_count) {
    float wanted = ceil(log2(max(max(footprint.x, footprint.y) / MAX_BOX, 1)));
    Part coarse = in_mip(part, min(uint(wanted), mip_count - 1));
    float2 box = clamp(footprint * coarse.size / part.size, 1, MAX_BOX);
    float2 low = saturate(uv) * coarse.size - box / 2;
    float2 high = low + box;
    float4 sum = 0;
    for (int y = int(floor(low.y)); y < high.y; y++) {
        for (int x = int(floor(low.x)); x < high.x; x++) {
            float2 overlap = min(float2(x, y) + 1, high) - max(float2(x, y), low);
            float4 texel = image.Load(int3(clamp(int2(x, y), int2(coarse.first), int2(coarse.end) - 1), coarse.mip));
            sum += float4(texel.rgb, 1) * texel.a * overlap.x * overlap.y;
        }
    }
    return float4(sum.rgb / max(sum.a, 1e-9), sum.a / (box.x * box.y));
}

float4 ps_main(Varyings input) : SV_Target {
    uint3 packed = input.texels_and_style;
    uint style = packed.z;
    Part part;
    part.mip = 0;
    part.first = uint2(packed.x & 0xffff, packed.x >> 16);
    part.end = uint2(packed.y & 0xffff, packed.y >> 16);
    uint mip_count;
    image.GetDimensions(0, part.size.x, part.size.y, mip_count);
    float2 at = input.uv * part.size;
    float2 step_x = ddx(at);
    float2 step_y = ddy(at);
    float lod = clamp(image.CalculateLevelOfDetail(image_sampler, input.uv), 0, mip_count - 1);

    float4 texel;
    if (style & NEAREST) {
        // Where a pixel's centre lies on the border of two texels, rounding errors would pick either.
        at += (step_x + step_y) / 512;
        texel = image.Load(int3(clamp(int2(floor(at)), int2(part.first), int2(part.end) - 1), 0));
    } else {
        Part fine = in_mip(part, uint(lod));
        texel = sample_inside(fine, input.uv);
        if (frac(lod) > 0) texel = lerp(texel, sample_inside(in_mip(fine, uint(lod) + 1), input.uv), frac(lod));
        if ((style & WEIGHTS_BY_ALPHA) && texel.a > 0 && texel.a < 0.999) {
            texel = alpha_weighted_mean(part, input.uv, sqrt(step_x * step_x + step_y * step_y), mip_count);
        }
    }
    if (style & COVERAGE) texel = float4(1, 1, 1, texel.r);
    if (style & PREMULTIPLIED) texel.rgb /= max(texel.a, 1e-9);
    float2 covered = saturate(saturate(input.edges.xy + 0.5) + saturate(input.edges.zw + 0.5) - 1);
    return input.color * texel * float4(1, 1, 1, covered.x * covered.y);
}

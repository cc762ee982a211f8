// Every shader starts with this file. All arithmetic is on whole levels, so a CPU model matches exactly.
uint4 levels(float4 color) { return round(color * 255); }
float4 color_of(uint4 sum) { return (sum & 255) / 255.0; }

uint2 size_of(Texture2D<float4> image) {
    uint2 size;
    image.GetDimensions(size.x, size.y);
    return size;
}

// A smaller image repeats across a larger one.
uint4 tiled(Texture2D<float4> image, uint2 pixel) { return levels(image[pixel % size_of(image)]); }

float4 full_screen_corner(uint vertex) { return float4(float2(vertex & 1, vertex >> 1) * 4 - 1, 0, 1); }

// The geometry is flat, so a transform's third column is free to carry four levels.
uint4 payload(float4x4 transform) { return transform._13_23_33_43; }

module shade;

public float4 shade(float4 texel, float4 tint) { return texel * tint; }

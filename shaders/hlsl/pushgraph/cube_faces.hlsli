// The projections of the shadow maps of spot and point lights. `local_shadows.rs` has the same as matrices.
// These names can change in any release.
#ifndef PUSHGRAPH_CUBE_FACES
#define PUSHGRAPH_CUBE_FACES

// `offset` in the axes of a map: to the right, up, and forward.
float3 pg_seen_along(float3 offset, float3 right, float3 forward) {
    return float3(dot(offset, right), dot(offset, cross(right, forward)), dot(offset, forward));
}

// The faces look along +X, -X, +Y, -Y, +Z and -Z. The next axis is to the right.
float3 pg_seen_by_face(float3 offset, uint face) {
    float3 axis = float3(face / 2 == uint3(0, 1, 2));
    return pg_seen_along(offset, axis.zxy, face % 2 == 0 ? axis : -axis);
}

uint pg_face_of(float3 offset) {
    float3 lengths = abs(offset);
    uint axis = lengths.x >= max(lengths.y, lengths.z) ? 0 : lengths.y >= lengths.z ? 1 : 2;
    return 2 * axis + (offset[axis] < 0);
}

// A perspective projection with reversed depth and no far plane.
float4 pg_local_clip(float3 seen, float scale, float near) { return float4(seen.xy * scale, near, seen.z); }

#endif

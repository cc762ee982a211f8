// A motion vector is what leads from a pixel's coordinates, from 0 to 1, to those that its surface had in
// the previous frame. Neither has jitter.
#include "pushgraph/view.hlsli"

// A component of this size leads off the screen from anywhere. Longer vectors are shortened to it.
static const float MAX_MOTION = 2;

// The image of moving instances is cleared to a greater value, for the pixels that only the camera moves.
bool is_drawn_motion(float2 motion) { return motion.x <= MAX_MOTION; }

float2 motion_between(float4 clip, float4 previous_clip) {
    if (!(previous_clip.w > 0)) return MAX_MOTION;
    float2 motion = clip_to_uv(previous_clip) - clip_to_uv(clip);
    return clamp(motion * min(MAX_MOTION / max(max(abs(motion.x), abs(motion.y)), 1e-9), 1), -MAX_MOTION, MAX_MOTION);
}

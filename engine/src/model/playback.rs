//! How one copy of a model plays one clip.

/// The time, speed and weight with which a [`Spawned`](crate::Spawned) copy plays one clip.
/// [`Spawned::advance`](crate::Spawned::advance) moves it on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Playback {
    /// The time within the clip, in seconds. Set it to seek, or to 0 to play the clip again.
    pub time: f32,
    /// The factor on the passing of time, which is 1 at first. 0 pauses, and a negative speed plays
    /// backwards. A clip that starts backwards starts at its end.
    pub speed: f32,
    /// Whether the clip starts over at its end, as it does at first. Otherwise it holds its last pose.
    pub loops: bool,
    pub(super) clip: usize,
    /// If the clip is a layer, the node below which it applies.
    pub(super) layer_root: Option<usize>,
    duration: f32,
    /// Whether the clip has started, and no time has passed since.
    is_starting: bool,
    weight: f32,
    /// The weight at the end of the fade, and the seconds until then.
    goal: f32,
    seconds_left: f32,
}

impl Playback {
    pub(super) fn new(clip: usize, duration: f32) -> Self {
        Self {
            time: 0.0,
            speed: 1.0,
            loops: true,
            clip,
            layer_root: None,
            duration,
            is_starting: true,
            weight: 0.0,
            goal: 0.0,
            seconds_left: 0.0,
        }
    }

    /// Makes the clip stop at its end, and hold its last pose.
    pub fn once(&mut self) -> &mut Self {
        self.loops = false;
        self
    }

    /// Whether the clip does not loop and has reached its end, or its start if it plays backwards.
    pub fn is_finished(&self) -> bool {
        let is_at_end = if self.speed < 0.0 {
            self.present_time() <= 0.0
        } else {
            self.time >= self.duration
        };
        !self.loops && is_at_end
    }

    /// The clip's present share of the pose.
    pub fn weight(&self) -> f32 {
        self.weight
    }

    /// Changes the weight evenly over `seconds`, and leaves the other clips alone. A fade that is already
    /// on its way to `weight` goes on, so this can be called in every tick.
    ///
    /// A clip starts over when it is faded in from the weight 0, or when it plays once and was fading
    /// out. A weight that is negative or not finite counts as 0.
    pub fn fade_to(&mut self, weight: f32, seconds: f32) -> &mut Self {
        let weight = usable(weight);
        if self.goal == 0.0 && weight > 0.0 && (self.weight == 0.0 || !self.loops) {
            self.time = 0.0;
            self.is_starting = true;
        }
        if weight != self.goal || usable(seconds) < self.seconds_left {
            self.start_fade(weight, seconds);
        }
        self
    }

    pub(super) fn goal(&self) -> f32 {
        self.goal
    }

    /// Fades from the present weight, whatever fade is under way, and keeps the time.
    pub(super) fn start_fade(&mut self, weight: f32, seconds: f32) {
        self.goal = usable(weight);
        self.seconds_left = usable(seconds);
        if self.seconds_left == 0.0 {
            self.weight = self.goal;
        }
    }

    pub(super) fn advance(&mut self, seconds: f32) {
        let time = self.present_time() + seconds * self.speed;
        self.is_starting = false;
        if time.is_finite() {
            self.time = self.within_clip(time);
        }
        let seconds = usable(seconds);
        if seconds >= self.seconds_left {
            self.start_fade(self.goal, 0.0);
        } else {
            self.weight += (self.goal - self.weight) * seconds / self.seconds_left;
            self.seconds_left -= seconds;
        }
    }

    /// The speed is usually set after the clip is started, so only this decides which end comes first.
    pub(super) fn present_time(&self) -> f32 {
        if self.is_starting && self.speed < 0.0 && self.time == 0.0 {
            self.duration
        } else {
            self.within_clip(self.time)
        }
    }

    fn within_clip(&self, time: f32) -> f32 {
        if self.loops && self.duration > 0.0 && time != self.duration {
            time.rem_euclid(self.duration)
        } else {
            time.clamp(0.0, self.duration)
        }
    }
}

fn usable(value: f32) -> f32 {
    if value.is_finite() {
        value.max(0.0)
    } else {
        0.0
    }
}

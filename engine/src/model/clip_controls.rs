//! The calls that start, mix and stop the clips of a copy.

use super::playback::Playback;
use super::selector::NameOrIndex;
use super::spawned::Spawned;
use crate::error::Result;

impl Spawned {
    /// Plays `clip` alone from now on. This is a [`cross_fade`](Self::cross_fade) of 0 seconds.
    ///
    /// # Errors
    ///
    /// [`Error::Other`](crate::Error::Other), which lists the clips, if the model lacks `clip`.
    pub fn play<'n>(&mut self, clip: impl Into<NameOrIndex<'n>>) -> Result<&mut Playback> {
        self.cross_fade(clip, 0.0)
    }

    /// Fades `clip` in and all other clips out, over `seconds`. The clip starts from its beginning,
    /// unless it is playing already, so this can be called in every tick.
    ///
    /// # Errors
    ///
    /// [`Error::Other`](crate::Error::Other), which lists the clips, if the model lacks `clip`.
    pub fn cross_fade<'n>(
        &mut self,
        clip: impl Into<NameOrIndex<'n>>,
        seconds: f32,
    ) -> Result<&mut Playback> {
        let clip = self.hierarchy.find_clip(clip.into())?;
        self.fade_all(Some(clip), seconds);
        Ok(self.playback_of(clip))
    }

    /// Fades all clips out over `seconds`, which leaves the rest pose.
    pub fn stop(&mut self, seconds: f32) {
        self.fade_all(None, seconds);
    }

    /// Sets the weight of `clip` at once, and leaves the other clips alone. The clip's time runs from the
    /// first call on, even at the weight 0, so clips that are blended by a changing amount stay in step.
    ///
    /// Where the weights of the clips that animate a property sum to more than 1, they are normalised.
    /// Where they sum to less, the rest pose has the remainder.
    ///
    /// # Errors
    ///
    /// [`Error::Other`](crate::Error::Other), which lists the clips, if the model lacks `clip`.
    pub fn blend<'n>(
        &mut self,
        clip: impl Into<NameOrIndex<'n>>,
        weight: f32,
    ) -> Result<&mut Playback> {
        let playback = self.playback(clip)?;
        playback.start_fade(weight, 0.0);
        Ok(playback)
    }

    /// The state of `clip`, as for asking whether it has finished. A clip that was never played has the
    /// weight 0.
    ///
    /// # Errors
    ///
    /// [`Error::Other`](crate::Error::Other), which lists the clips, if the model lacks `clip`.
    pub fn playback<'n>(&mut self, clip: impl Into<NameOrIndex<'n>>) -> Result<&mut Playback> {
        let clip = self.hierarchy.find_clip(clip.into())?;
        Ok(self.playback_of(clip))
    }

    fn playback_of(&mut self, clip: usize) -> &mut Playback {
        let found = self.playbacks.binary_search_by_key(&clip, |each| each.clip);
        let place = found.unwrap_or_else(|place| {
            let duration = self.hierarchy.animations[clip].duration();
            self.playbacks.insert(place, Playback::new(clip, duration));
            place
        });
        &mut self.playbacks[place]
    }

    fn fade_all(&mut self, kept: Option<usize>, seconds: f32) {
        if let Some(playing) = self.animation.take()
            && playing.index < self.hierarchy.animations.len()
        {
            let time = self.hierarchy.animations[playing.index].wrap(playing.time);
            let playback = self.playback_of(playing.index);
            playback.time = time;
            playback.start_fade(1.0, 0.0);
        }
        if let Some(clip) = kept {
            self.playback_of(clip);
        }
        let goal = |playback: &Playback| f32::from(Some(playback.clip) == kept);
        let is_new = self.playbacks.iter().any(|each| each.goal() != goal(each));
        for playback in &mut self.playbacks {
            let goal = goal(playback);
            playback.fade_to(goal, seconds);
            // Fades that are under way must end with the new one, or the weights would not sum to 1.
            if is_new {
                playback.start_fade(goal, seconds);
            }
        }
    }
}

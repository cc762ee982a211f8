//! The calls that start, mix and stop the clips of a copy.

use super::playback::Playback;
use super::selector::NameOrIndex;
use super::spawned::Spawned;
use crate::error::Result;

impl Spawned {
    /// Plays `clip` alone, apart from layers. This is a [`cross_fade`](Self::cross_fade) of 0 seconds.
    ///
    /// # Errors
    ///
    /// [`Error::Other`](crate::Error::Other), which lists the clips, if the model lacks `clip`.
    pub fn play<'n>(&mut self, clip: impl Into<NameOrIndex<'n>>) -> Result<&mut Playback> {
        self.cross_fade(clip, 0.0)
    }

    /// Fades `clip` in and all other clips but layers out, over `seconds`. The clip starts from its beginning,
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

    /// Makes `clip` a layer, such as a wave of the arm while running: it moves only `node` and its
    /// descendants, and replaces the other clips there by as much as its weight. Give it a weight with
    /// [`Playback::fade_to`]. It stays a layer until it is passed to [`play`](Self::play) or
    /// [`cross_fade`](Self::cross_fade).
    ///
    /// # Errors
    ///
    /// [`Error::Other`](crate::Error::Other), which lists the clips or the nodes, if the model lacks `clip`
    /// or `node`.
    pub fn layer<'n>(
        &mut self,
        clip: impl Into<NameOrIndex<'n>>,
        node: impl Into<NameOrIndex<'n>>,
    ) -> Result<&mut Playback> {
        let node = self.hierarchy.find_node(node.into())?;
        let playback = self.playback(clip)?;
        playback.layer_root = Some(node);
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
            self.playback_of(clip).layer_root = None;
        }
        let goal = |playback: &Playback| f32::from(Some(playback.clip) == kept);
        let is_faded = |playback: &Playback| kept.is_none() || playback.layer_root.is_none();
        let mut playbacks = self.playbacks.iter();
        let is_new = playbacks.any(|each| is_faded(each) && each.goal() != goal(each));
        for playback in self.playbacks.iter_mut().filter(|each| is_faded(each)) {
            let goal = goal(playback);
            playback.fade_to(goal, seconds);
            // Fades that are under way must end with the new one, or the weights would not sum to 1.
            if is_new {
                playback.start_fade(goal, seconds);
            }
        }
    }
}

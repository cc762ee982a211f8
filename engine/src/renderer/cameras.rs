//! What the renderer remembers of each camera, and how a view finds its camera's memory.
//!
//! A [`Camera`] is a plain value that is made anew in each frame. So a view continues the remembered camera
//! that has its id and its size and was nearest to it. Views are declared one at a time, so a camera that
//! is new in a frame may claim the memory of one that follows. The later view then takes the memory over.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use glam::Mat4;
use pushgraph::{Frame, History, HistoryPair, Image, ImageDesc};

use super::placements::Placements;
use crate::camera::Camera;

/// A camera that is left out of more frames than this is forgotten, and its images are freed.
const MAX_IDLE_FRAMES: u64 = 256;
/// The most cameras that are remembered besides those of the last frame.
const MAX_IDLE_CAMERAS: usize = 16;
/// A view of another size is a resized camera if it is within this [`pose_distance`].
const RESIZE_DISTANCE: f32 = 0.25;
/// A view takes a claimed memory over only if it is this many times nearer than the claimant, and than any
/// unclaimed memory. Cameras that merely pass each other thus keep theirs.
const TAKEOVER_FACTOR: f32 = 4.0;
/// In [`pose_distance`], a move of this many times the near plane's distance counts as a turn of one radian.
const NEAR_PLANES_PER_RADIAN: f32 = 100.0;

/// The state that a camera's last submitted frame left. It is updated in `Frame::when_submitted`, so a frame
/// that is dropped or fails does not change it.
#[derive(Clone, Default)]
pub(super) struct PreviousFrame {
    /// The number of frames submitted so far.
    pub frames: u32,
    /// The number of frames accumulated in the antialiasing history.
    pub accumulated_frames: f32,
    /// The camera's view-projection matrix, without jitter.
    pub world_to_clip: Mat4,
    /// The scene's time.
    pub time: f32,
    pub placements: Placements,
}

/// What one camera keeps between frames.
pub(super) struct CameraMemory {
    /// The antialiased image of the previous frame.
    pub antialiased: History,
    previous_frame: Mutex<PreviousFrame>,
}

impl CameraMemory {
    fn new(previous_frame: PreviousFrame) -> Arc<Self> {
        Arc::new(Self {
            antialiased: History::new("antialiased"),
            previous_frame: Mutex::new(previous_frame),
        })
    }

    pub fn previous_frame(&self) -> MutexGuard<'_, PreviousFrame> {
        self.previous_frame
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

/// A view's hold on its camera's memory.
pub(super) struct CameraClaim {
    pub memory: Arc<CameraMemory>,
    /// After a takeover, the memory whose history has the previous image. Another view writes that history.
    taken_over: Option<Arc<CameraMemory>>,
}

impl CameraClaim {
    /// The previous and the current antialiased image.
    pub fn antialiased(&self, frame: &mut Frame<'_>, desc: ImageDesc) -> HistoryPair<Image> {
        let mut pair = frame.history_image(&self.memory.antialiased, desc);
        if let Some(taken_over) = &self.taken_over {
            let older = frame.history_image(&taken_over.antialiased, desc);
            pair.previous = older.previous;
            pair.is_valid = older.is_valid;
        }
        pair
    }
}

/// What a view is recognized by.
#[derive(Clone, Copy)]
pub(super) struct ViewIdentity {
    pub camera: Camera,
    pub size: [u32; 2],
    /// A scene may move in memory, so this only decides between cameras that otherwise fit.
    pub scene_address: usize,
}

struct KnownCamera {
    memory: Arc<CameraMemory>,
    last_view: ViewIdentity,
    last_frame: u64,
    /// The view of an open frame that continues this camera.
    claimant: Option<ViewIdentity>,
    /// After a reset, a view of any size and pose may continue the camera.
    was_reset: bool,
}

impl KnownCamera {
    fn distance(&self, view: &ViewIdentity) -> f32 {
        pose_distance(&self.last_view.camera, &view.camera)
    }
}

#[derive(Default)]
struct CameraList {
    known: Vec<KnownCamera>,
    /// The number of frames that have ended.
    frames: u64,
    /// The number of views in frames that are neither submitted nor dropped.
    open_views: usize,
}

/// The memories of a renderer's cameras.
#[derive(Default)]
pub(super) struct Cameras(Mutex<CameraList>);

impl Cameras {
    /// Finds or creates the memory for a view of `frame`.
    pub fn claim<'a>(&'a self, frame: &mut Frame<'a>, view: ViewIdentity) -> CameraClaim {
        let claim = self.list().claim(view);
        let open = OpenView(self);
        let memory = claim.memory.clone();
        let taken_over = claim.taken_over.clone();
        frame.when_submitted(move || open.submitted(view, &memory, taken_over.as_ref()));
        claim
    }

    /// Discards each camera's antialiasing history.
    pub fn reset(&self) {
        for known in &mut self.list().known {
            known.memory.antialiased.reset();
            known.memory.previous_frame().placements.forget();
            known.was_reset = true;
        }
    }

    fn list(&self) -> MutexGuard<'_, CameraList> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl CameraList {
    fn claim(&mut self, view: ViewIdentity) -> CameraClaim {
        self.open_views += 1;
        let unclaimed = self.nearest_unclaimed(&view);
        let to_unclaimed = unclaimed.map_or(f32::INFINITY, |at| self.known[at].distance(&view));
        let is_misclaimed = |known: &&KnownCamera| {
            known.claimant.is_some_and(|claimant| {
                let to_beat = known.distance(&claimant).min(to_unclaimed);
                (claimant.camera.id, claimant.size) == (view.camera.id, view.size)
                    && known.distance(&view) * TAKEOVER_FACTOR < to_beat
            })
        };
        if let Some(known) = self.known.iter().find(is_misclaimed) {
            return CameraClaim {
                memory: CameraMemory::new(known.memory.previous_frame().clone()),
                taken_over: Some(known.memory.clone()),
            };
        }
        let memory = match unclaimed {
            Some(at) => {
                self.known[at].claimant = Some(view);
                self.known[at].memory.clone()
            }
            None => CameraMemory::new(PreviousFrame::default()),
        };
        CameraClaim {
            memory,
            taken_over: None,
        }
    }

    /// The index of the camera that `view` most likely continues. Of equals, the first is taken.
    fn nearest_unclaimed(&self, view: &ViewIdentity) -> Option<usize> {
        let ranked = self.known.iter().enumerate().filter_map(|(at, known)| {
            let last = &known.last_view;
            let distance = known.distance(view);
            let is_resized = last.size != view.size;
            let fits = known.claimant.is_none()
                && last.camera.id == view.camera.id
                && (!is_resized || known.was_reset || distance < RESIZE_DISTANCE);
            let has_other_scene = last.scene_address != view.scene_address;
            // The bits of floats that are not negative have the floats' order.
            fits.then_some((is_resized, has_other_scene, distance.to_bits(), at))
        });
        ranked.min().map(|(.., at)| at)
    }

    fn position(&self, memory: &Arc<CameraMemory>) -> Option<usize> {
        let is_it = |known: &KnownCamera| Arc::ptr_eq(&known.memory, memory);
        self.known.iter().position(is_it)
    }

    fn end_frame(&mut self) {
        let frames = self.frames;
        self.frames += 1;
        self.known.retain_mut(|known| {
            known.claimant = None;
            frames - known.last_frame <= MAX_IDLE_FRAMES
        });
        let is_idle = |known: &KnownCamera| known.last_frame < frames;
        let idle = self.known.iter().filter(|known| is_idle(known)).count();
        for _ in MAX_IDLE_CAMERAS..idle {
            if let Some(oldest) = (0..self.known.len()).min_by_key(|&at| self.known[at].last_frame)
            {
                self.known.remove(oldest);
            }
        }
    }
}

/// A frame owns one of these for each of its views, and drops them when it is submitted or abandoned.
struct OpenView<'a>(&'a Cameras);

impl OpenView<'_> {
    fn submitted(
        &self,
        view: ViewIdentity,
        memory: &Arc<CameraMemory>,
        taken_over: Option<&Arc<CameraMemory>>,
    ) {
        let mut list = self.0.list();
        // The view that claimed this memory by mistake has mixed two cameras' images, and starts anew.
        if let Some(at) = taken_over.and_then(|memory| list.position(memory)) {
            list.known[at].memory = CameraMemory::new(PreviousFrame {
                frames: 1,
                ..PreviousFrame::default()
            });
        }
        let known = KnownCamera {
            memory: memory.clone(),
            last_view: view,
            last_frame: list.frames,
            claimant: None,
            was_reset: false,
        };
        match list.position(memory) {
            Some(at) => list.known[at] = known,
            None => list.known.push(known),
        }
    }
}

impl Drop for OpenView<'_> {
    fn drop(&mut self) {
        let mut list = self.0.list();
        list.open_views -= 1;
        if list.open_views == 0 {
            list.end_frame();
        }
    }
}

/// How far apart two cameras are, in radians of turn or what counts as much.
fn pose_distance(a: &Camera, b: &Camera) -> f32 {
    let unit = a.near().abs().max(1e-6) * NEAR_PLANES_PER_RADIAN;
    let turn = a.forward().distance(b.forward());
    let is_one_kind =
        std::mem::discriminant(&a.projection) == std::mem::discriminant(&b.projection);
    turn + a.position.distance(b.position) / unit + f32::from(!is_one_kind)
}

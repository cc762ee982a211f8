//! Maps each dispatchable handle to its `TestLayer` and to the loader's commands.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ffi::CString;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex};

use ash::vk::{self, Handle};

use crate::child;
use crate::hangs::LoggedCommand;
use crate::layer::TestLayer;
use crate::queues::EmulatedQueues;
use crate::scheduler::RealQueue;
use crate::state::{self, Call, Detail};

pub(crate) static LOADER: LazyLock<ash::Entry> = LazyLock::new(|| {
    // SAFETY: it is the system's Vulkan loader.
    unsafe { ash::Entry::load() }.expect("a Vulkan loader")
});

/// The key is the address of a dispatch table. An instance shares its table with its physical
/// devices, and a device shares its table with its queues and command buffers.
static LINKS: Mutex<BTreeMap<usize, Arc<Link>>> = Mutex::new(BTreeMap::new());

thread_local! {
    static CURRENT: RefCell<Option<TestLayer>> = const { RefCell::new(None) };
}

#[derive(Clone, Copy)]
pub(crate) enum Owner {
    Instance(vk::Instance),
    Device(vk::Device, vk::PFN_vkGetDeviceProcAddr),
}

struct Link {
    layer: TestLayer,
    owner: Owner,
    is_lost: AtomicBool,
    queues: Option<EmulatedQueues>,
    commands: Mutex<BTreeMap<&'static str, vk::PFN_vkVoidFunction>>,
}

/// Makes the instances that this thread creates from now on belong to `layer`.
pub(crate) fn set_current(layer: &TestLayer) {
    CURRENT.set(Some(layer.clone()));
}

/// The `TestLayer` for commands that take no instance, such as `vkCreateInstance`.
pub(crate) fn current() -> TestLayer {
    let chosen = CURRENT.with_borrow(Clone::clone);
    chosen.unwrap_or_else(child::process_layer)
}

/// # Safety
/// `handle` is dispatchable and alive, and so starts with the address of its dispatch table.
unsafe fn key(handle: u64) -> usize {
    // SAFETY: the caller's promise.
    unsafe { *(handle as *const usize) }
}

/// `real_queue` is the queue on which a device emulates two, if the overrides ask for that.
///
/// # Safety
/// The owner is alive.
pub(crate) unsafe fn register(layer: &TestLayer, owner: Owner, real_queue: Option<RealQueue>) {
    let handle = match owner {
        Owner::Instance(instance) => instance.as_raw(),
        Owner::Device(device, _) => device.as_raw(),
    };
    // SAFETY: the caller's promise.
    let key = unsafe { key(handle) };
    let emulation = layer.overrides().compute_queue.zip(real_queue);
    let link = Link {
        queues: emulation.map(|(schedule, real)| EmulatedQueues::new(layer, schedule, real, key)),
        layer: layer.clone(),
        owner,
        is_lost: AtomicBool::new(false),
        commands: Mutex::default(),
    };
    LINKS.lock().unwrap().insert(key, Arc::new(link));
}

/// One call on its way through the test layer.
pub(crate) struct InterceptedCall {
    link: Arc<Link>,
    name: &'static str,
    on: u64,
}

impl InterceptedCall {
    /// # Safety
    /// `on` is a live dispatchable handle that was made through a test layer.
    pub unsafe fn new(name: &'static str, on: u64) -> Self {
        // SAFETY: the caller's promise.
        let link = LINKS.lock().unwrap()[&unsafe { key(on) }].clone();
        Self { link, name, on }
    }

    pub fn layer(&self) -> &TestLayer {
        &self.link.layer
    }

    /// The queues of the call's device, if that device emulates a compute family.
    pub fn queues(&self) -> Option<&EmulatedQueues> {
        self.link.queues.as_ref()
    }

    /// Runs `call` with the driver's handle for `queue`, once the driver has all earlier submits.
    pub fn after_all_submits(
        &self,
        queue: vk::Queue,
        call: impl FnOnce(vk::Queue) -> vk::Result,
    ) -> vk::Result {
        match self.queues() {
            Some(queues) => queues.after_all_submits(call),
            None => call(queue),
        }
    }

    /// The loader's command of this name.
    ///
    /// # Safety
    /// `F` is the command's function pointer type.
    pub unsafe fn next<F>(&self, name: &'static str) -> F {
        let mut commands = self.link.commands.lock().unwrap();
        let command = commands.entry(name).or_insert_with(|| {
            let name = CString::new(name).unwrap();
            // SAFETY: the owner is alive, since a call is made on it.
            unsafe {
                match self.link.owner {
                    Owner::Instance(raw) => LOADER.get_instance_proc_addr(raw, name.as_ptr()),
                    Owner::Device(raw, load) => load(raw, name.as_ptr()),
                }
            }
        });
        // SAFETY: the caller's promise.
        unsafe { std::mem::transmute_copy(&command.expect("a command that the loader has")) }
    }

    /// Adds a command to the log of the call's command buffer, if hangs are simulated.
    pub fn log(&self, command: impl FnOnce() -> LoggedCommand) {
        if self.layer().overrides().simulates_hangs {
            let logs = &mut self.layer().state().hangs.logs;
            let commands = vk::CommandBuffer::from_raw(self.on);
            logs.entry(commands).or_default().push(command());
        }
    }

    pub fn trace(&self, detail: Detail) {
        let works = ["vkCmdDraw", "vkCmdDispatch", "vkCmdTraceRays"];
        if works.iter().any(|prefix| self.name.starts_with(prefix)) {
            self.log(|| LoggedCommand::Work);
        }
        if let Some(trace) = &mut self.layer().state().trace {
            trace.push(Call {
                name: self.name,
                on: self.on,
                detail,
                thread: std::thread::current().id(),
            });
        }
    }

    pub fn is_lost(&self) -> bool {
        self.link.is_lost.load(Ordering::Relaxed)
    }

    /// Traces a fallible call, and makes it unless it is to fail.
    pub fn attempt(&self, detail: Detail, call: impl FnOnce() -> vk::Result) -> vk::Result {
        self.trace(detail);
        self.layer().gate().pass(self.name);
        if self.is_lost() && state::is_losable(self.name) {
            return vk::Result::ERROR_DEVICE_LOST;
        }
        let ends_hang = self.name.contains("Wait") && self.layer().state().hangs.is_hung();
        let forced = if ends_hang {
            _ = self.after_all_submits(vk::Queue::null(), |_| vk::Result::SUCCESS);
            Some(vk::Result::ERROR_DEVICE_LOST)
        } else {
            self.layer().state().forced_result(self.name)
        };
        let Some(forced) = forced else {
            return call();
        };
        let happens_anyway = match forced {
            vk::Result::SUBOPTIMAL_KHR => true,
            vk::Result::ERROR_OUT_OF_DATE_KHR | vk::Result::ERROR_SURFACE_LOST_KHR => {
                self.name == "vkQueuePresentKHR"
            }
            _ => false,
        };
        if happens_anyway {
            _ = call();
        }
        if let (vk::Result::ERROR_DEVICE_LOST, Owner::Device(device, _)) = (forced, self.link.owner)
        {
            // The program may free anything once the device is lost, so the real device must be
            // idle from here on.
            // SAFETY: tests that lose the device use its queues from one thread.
            _ = unsafe { self.next::<vk::PFN_vkDeviceWaitIdle>("vkDeviceWaitIdle")(device) };
            // SAFETY: the device is idle, and no buffer is destroyed before its frame has finished.
            unsafe { self.layer().state().hangs.undo_fills() };
            self.link.is_lost.store(true, Ordering::Relaxed);
        }
        forced
    }

    /// Like [`attempt`](Self::attempt), for a call that creates `count` objects of `kind`.
    pub fn create(
        &self,
        (kind, count): (&'static str, u32),
        detail: Detail,
        call: impl FnOnce() -> vk::Result,
    ) -> vk::Result {
        let result = self.attempt(detail, call);
        if result == vk::Result::SUCCESS {
            *self.layer().state().live.entry(kind).or_default() += count as usize;
        }
        result
    }

    pub fn destroy(&self, kind: &'static str, handle: u64) {
        self.trace(Detail::None);
        let mut state = self.layer().state();
        let live = state.live.entry(kind).or_default();
        *live = live
            .checked_sub(usize::from(handle != 0))
            .expect("an object is destroyed once");
    }
}

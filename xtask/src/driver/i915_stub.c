// A stand-in for the i915 kernel driver that executes nothing, so that Mesa's ANV runs with no GPU.
// It is preloaded. STUB_INTEL_ID is the GPU's PCI id in hexadecimal.
#define _GNU_SOURCE
#include <errno.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <xf86drm.h>
#include <i915_drm.h>

// Older headers of libdrm lack it.
#ifndef I915_PARAM_PXP_STATUS
#define I915_PARAM_PXP_STATUS 58
#endif

#define GIB (1ull << 30)

enum { INTEL = 0x8086, TIGER_LAKE = 0x9a49 };
// The upper byte of a PCI id.
enum { FAMILY_ALCHEMIST = 0x56, FAMILY_METEOR_LAKE = 0x7d };

static int pci_id(void) {
    const char *text = getenv("STUB_INTEL_ID");
    return text ? strtol(text, NULL, 16) : TIGER_LAKE;
}

static bool is_discrete(void) { return pci_id() >> 8 == FAMILY_ALCHEMIST; }

static bool has_compute_engine(void) { return is_discrete() || pci_id() >> 8 == FAMILY_METEOR_LAKE; }

static drmDevicePtr device(void) {
    // Every mapping of /dev/zero is fresh memory, which is all that a buffer object needs here.
    static char *nodes[DRM_NODE_MAX] = {[DRM_NODE_RENDER] = "/dev/zero"};
    static drmPciBusInfo bus = {.dev = 2};
    static drmPciDeviceInfo pci = {.vendor_id = INTEL, .revision_id = 3};
    static drmDevice only = {nodes, 1 << DRM_NODE_RENDER, DRM_BUS_PCI, {.pci = &bus}, {.pci = &pci}};
    pci.device_id = pci_id();
    return &only;
}

int drmGetDevices2(uint32_t flags, drmDevicePtr devices[], int capacity) {
    if (devices) devices[0] = device();
    return 1;
}

int drmGetDevice2(int fd, uint32_t flags, drmDevicePtr *result) {
    *result = device();
    return 0;
}

void drmFreeDevice(drmDevicePtr *device) {}

void drmFreeDevices(drmDevicePtr devices[], int count) {}

// A query with a length of zero asks for the size alone.
static void answer(struct drm_i915_query_item *item, const void *data, int size) {
    if (item->length) memcpy((void *)item->data_ptr, data, size);
    item->length = size;
}

static void query(struct drm_i915_query_item *item) {
    switch (item->query_id) {
    case DRM_I915_QUERY_TOPOLOGY_INFO:
    case DRM_I915_QUERY_GEOMETRY_SUBSLICES: {
        struct { struct drm_i915_query_topology_info info; unsigned char masks[8]; } topology = {
            {.max_slices = 1, .max_subslices = 3, .max_eus_per_subslice = 8,
             .subslice_offset = 1, .subslice_stride = 1, .eu_offset = 2, .eu_stride = 1},
            {0x1, 0x7, 0xff, 0xff, 0xff},
        };
        answer(item, &topology, sizeof topology);
        break;
    }
    case DRM_I915_QUERY_ENGINE_INFO: {
        struct { struct drm_i915_query_engine_info info; struct drm_i915_engine_info each[3]; } engines = {
            {.num_engines = has_compute_engine() ? 3 : 2},
            {{{I915_ENGINE_CLASS_RENDER}}, {{I915_ENGINE_CLASS_COPY}}, {{I915_ENGINE_CLASS_COMPUTE}}},
        };
        answer(item, &engines, sizeof engines);
        break;
    }
    case DRM_I915_QUERY_MEMORY_REGIONS: {
        struct { struct drm_i915_query_memory_regions info; struct drm_i915_memory_region_info each[2]; } regions = {
            {.num_regions = is_discrete() ? 2 : 1},
            {{{I915_MEMORY_CLASS_SYSTEM}, .probed_size = 8 * GIB, .unallocated_size = 8 * GIB},
             {{I915_MEMORY_CLASS_DEVICE}, .probed_size = 8 * GIB, .unallocated_size = 8 * GIB}},
        };
        answer(item, &regions, sizeof regions);
        break;
    }
    default:
        item->length = -EINVAL;
    }
}

static int get_parameter(drm_i915_getparam_t *parameter) {
    switch (parameter->param) {
    case I915_PARAM_PERF_REVISION:
    case I915_PARAM_PXP_STATUS:
        errno = EINVAL;
        return -1;
    case I915_PARAM_CHIPSET_ID: *parameter->value = pci_id(); break;
    case I915_PARAM_MMAP_GTT_VERSION: *parameter->value = 4; break;
    case I915_PARAM_CS_TIMESTAMP_FREQUENCY: *parameter->value = 19200000; break;
    // The other parameters ask whether the kernel has some feature.
    default: *parameter->value = 1;
    }
    return 0;
}

static void get_version(drm_version_t *version) {
    version->name_len = version->date_len = version->desc_len = 4;
    if (!version->name) return;
    memcpy(version->name, "i915", 4);
    memcpy(version->date, "stub", 4);
    memcpy(version->desc, "stub", 4);
}

// A DRM request that is not listed succeeds and does nothing.
int ioctl(int fd, unsigned long request, ...) {
    va_list arguments;
    va_start(arguments, request);
    void *data = va_arg(arguments, void *);
    va_end(arguments);
    if (_IOC_TYPE(request) != DRM_IOCTL_BASE) return syscall(SYS_ioctl, fd, request, data);

    static _Atomic unsigned last_handle;
    switch ((unsigned)request) {
    case DRM_IOCTL_VERSION:
        get_version(data);
        break;
    case DRM_IOCTL_GET_CAP:
        ((struct drm_get_cap *)data)->value = 1;
        break;
    // The new handle is the first field of these three requests.
    case DRM_IOCTL_SYNCOBJ_CREATE:
    case DRM_IOCTL_I915_GEM_CONTEXT_CREATE:
    case DRM_IOCTL_I915_GEM_CONTEXT_CREATE_EXT:
        *(unsigned *)data = ++last_handle;
        break;
    case DRM_IOCTL_I915_GEM_VM_CREATE:
        ((struct drm_i915_gem_vm_control *)data)->vm_id = ++last_handle;
        break;
    case DRM_IOCTL_I915_GEM_CREATE:
    case DRM_IOCTL_I915_GEM_CREATE_EXT:
        ((struct drm_i915_gem_create *)data)->handle = ++last_handle;
        break;
    case DRM_IOCTL_I915_GEM_GET_APERTURE: {
        struct drm_i915_gem_get_aperture *aperture = data;
        aperture->aper_size = aperture->aper_available_size = 4 * GIB;
        break;
    }
    case DRM_IOCTL_I915_GEM_CONTEXT_GETPARAM: {
        struct drm_i915_gem_context_param *parameter = data;
        parameter->value = parameter->param == I915_CONTEXT_PARAM_GTT_SIZE ? 1ull << 48 : 0;
        break;
    }
    case DRM_IOCTL_I915_GETPARAM:
        return get_parameter(data);
    case DRM_IOCTL_I915_QUERY: {
        struct drm_i915_query *queries = data;
        struct drm_i915_query_item *items = (void *)queries->items_ptr;
        for (unsigned i = 0; i < queries->num_items; i++) query(&items[i]);
        break;
    }
    }
    return 0;
}

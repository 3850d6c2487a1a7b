#include "render/devices.h"

#include "base/text.h"

#include <string.h>

/* Queries of extensions, which older headers lack. */
enum { DEVICE_UUID = 0x106A, DEVICE_PCI_BUS_INFO = 0x410F, DEVICE_PCI_BUS_NV = 0x4008, DEVICE_PCI_SLOT_NV = 0x4009 };
enum { UUID_SIZE = 16, ID_SIZE = 640 };

int devices_list(cl_device_id devices[MAX_DEVICES])
{
    cl_platform_id platforms[16];
    cl_uint platform_count = 0, total = 0;
    if (clGetPlatformIDs(COUNT_OF(platforms), platforms, &platform_count) != CL_SUCCESS)
        return 0;
    for (cl_uint i = 0; i < platform_count && i < COUNT_OF(platforms) && total < MAX_DEVICES; i++) {
        cl_uint count = 0;
        if (clGetDeviceIDs(platforms[i], CL_DEVICE_TYPE_ALL, MAX_DEVICES - total, devices + total, &count) ==
            CL_SUCCESS)
            total += count;
    }
    return total < MAX_DEVICES ? (int)total : MAX_DEVICES;
}

bool device_is_cpu(cl_device_id device)
{
    cl_device_type type = 0;
    clGetDeviceInfo(device, CL_DEVICE_TYPE, sizeof type, &type, NULL);
    return type & CL_DEVICE_TYPE_CPU && !(type & CL_DEVICE_TYPE_GPU);
}

static bool ask_extension(cl_device_id device, const char *extension, cl_device_info query, size_t size, void *answer)
{
    size_t length = 0;
    char *all = clGetDeviceInfo(device, CL_DEVICE_EXTENSIONS, 0, NULL, &length) ? NULL : calloc(length + 1, 1);
    bool has_it = all && !clGetDeviceInfo(device, CL_DEVICE_EXTENSIONS, length, all, NULL) && strstr(all, extension);
    free(all);
    return has_it && !clGetDeviceInfo(device, query, size, answer, NULL);
}

/* Two drivers can show one card, so the platform is part of it. */
static void identify(cl_device_id device, char id[ID_SIZE])
{
    static const uint8_t no_uuid[UUID_SIZE];
    char platform_name[256] = "", place[256] = "";
    uint8_t uuid[UUID_SIZE] = {0};
    cl_uint pci[4] = {0};
    cl_platform_id platform = NULL;
    clGetDeviceInfo(device, CL_DEVICE_PLATFORM, sizeof(cl_platform_id), &platform, NULL);
    clGetPlatformInfo(platform, CL_PLATFORM_NAME, sizeof platform_name - 1, platform_name, NULL);
    if (ask_extension(device, "cl_khr_device_uuid", DEVICE_UUID, sizeof uuid, uuid) &&
        memcmp(uuid, no_uuid, sizeof uuid) != 0)
        text_hex(place, uuid, sizeof uuid);
    else if (ask_extension(device, "cl_khr_pci_bus_info", DEVICE_PCI_BUS_INFO, sizeof pci, pci) ||
             (ask_extension(device, "cl_nv_device_attribute_query", DEVICE_PCI_BUS_NV, sizeof *pci, &pci[1]) &&
              !clGetDeviceInfo(device, DEVICE_PCI_SLOT_NV, sizeof *pci, &pci[2], NULL)))
        snprintf(place, sizeof place, "%04x:%02x:%02x.%x", pci[0], pci[1], pci[2], pci[3]);
    else
        clGetDeviceInfo(device, CL_DEVICE_NAME, sizeof place - 1, place, NULL);
    snprintf(id, ID_SIZE, "%s/%s", platform_name, place);
}

/* Twins that nothing else tells apart are counted. */
static json_t *id_of(const cl_device_id *devices, int index)
{
    char id[ID_SIZE], other[ID_SIZE];
    int twins = 0;
    identify(devices[index], id);
    for (int i = 0; i < index; i++) {
        identify(devices[i], other);
        twins += !strcmp(id, other);
    }
    if (twins)
        text_append(id, sizeof id, "/%d", twins + 1);
    return text_to_json(id);
}

int devices_find(const json_t *id)
{
    cl_device_id devices[MAX_DEVICES];
    int found = -1;
    for (int i = 0, count = devices_list(devices); found < 0 && i < count; i++) {
        json_t *own = id_of(devices, i);
        found = json_equal(own, id) ? i : -1;
        json_decref(own);
    }
    return found;
}

json_t *device_describe(const cl_device_id *devices, int index)
{
    cl_device_id device = devices[index];
    char name[256] = "", driver[256] = "", platform_name[256] = "";
    cl_platform_id platform = NULL;
    cl_uint units = 0;
    cl_ulong memory = 0;
    clGetDeviceInfo(device, CL_DEVICE_NAME, sizeof name - 1, name, NULL);
    clGetDeviceInfo(device, CL_DRIVER_VERSION, sizeof driver - 1, driver, NULL);
    clGetDeviceInfo(device, CL_DEVICE_PLATFORM, sizeof(cl_platform_id), &platform, NULL);
    clGetDeviceInfo(device, CL_DEVICE_MAX_COMPUTE_UNITS, sizeof units, &units, NULL);
    clGetDeviceInfo(device, CL_DEVICE_GLOBAL_MEM_SIZE, sizeof memory, &memory, NULL);
    clGetPlatformInfo(platform, CL_PLATFORM_NAME, sizeof platform_name - 1, platform_name, NULL);
    return json_pack("{s:i, s:o, s:o, s:s, s:o, s:o, s:i, s:I}", "index", index, "id", id_of(devices, index), "name",
                     text_to_json(name), "type", device_is_cpu(device) ? "cpu" : "gpu", "platform",
                     text_to_json(platform_name), "driver", text_to_json(driver), "compute_units", (int)units,
                     "memory_bytes", (json_int_t)memory);
}

#include "render/devices.h"

#include "base/text.h"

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

json_t *device_describe(cl_device_id device, int index)
{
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
    return json_pack("{s:i, s:o, s:s, s:o, s:o, s:i, s:I}", "index", index, "name", text_to_json(name), "type",
                     device_is_cpu(device) ? "cpu" : "gpu", "platform", text_to_json(platform_name), "driver",
                     text_to_json(driver), "compute_units", (int)units, "memory_bytes", (json_int_t)memory);
}

/* Formats that users send and we do not read. */
#include "base/text.h"
#include "image/formats.h"

#include <string.h>

#define BY_OIIOTOOL "oiiotool in -o out.exr"

static const struct {
    size_t offset;
    const char *magic, *name, *conversion;
} foreign[] = {
    {0, "\x89HDF", "an HDF5 file",
     "python3 -c \"import h5py, numpy; numpy.save('out.npy', h5py.File('in.hdf5')['dataset'])\""},
    {0, "PK\3\4", "a ZIP archive, such as NumPy's .npz or a PyTorch file",
     "python3 -c \"import numpy; numpy.save('out.npy', numpy.load('in.npz')['arr_0'])\""},
    {0, "MATLAB", "a MATLAB file",
     "python3 -c \"import numpy, scipy.io; numpy.save('out.npy', scipy.io.loadmat('in.mat')['depth'])\""},
    {0, "\x80\4", "a Python pickle", "numpy.save('out.npy', array)"},
    {0, "\x80\5", "a Python pickle", "numpy.save('out.npy', array)"},
    {0, "PIEH", "a Sintel .dpt or .flo file",
     "python3 -c \"import numpy as n; a = n.fromfile('in.dpt', 'f4'); n.save('out.npy', "
     "a[3:].reshape(a[2:3].view('i4')[0], -1))\""},
    {0, "\x1F\x8B", "compressed by gzip", "gunzip in.gz"},
    {0, "BLENDER", "a Blender scene, not a render of it", "blender --background in.blend --python blender_send.py"},
    {0, "DDS ", "a DDS texture", BY_OIIOTOOL},
    {0, "\xABKTX", "a KTX texture", "ktx extract in.ktx2 out.exr"},
    {0, "SDPX", "a DPX file", BY_OIIOTOOL},
    {0, "XPDS", "a DPX file", BY_OIIOTOOL},
    {0, "8BPS", "a Photoshop file", BY_OIIOTOOL},
    {0, "GIF8", "a GIF", BY_OIIOTOOL},
    {0, "BM", "a BMP", BY_OIIOTOOL},
    {0, "P5", "a PGM", "oiiotool in.pgm -o out.png"},
    {0, "P6", "a PPM", "oiiotool in.ppm -o out.png"},
    {8, "WEBP", "a WebP file", "oiiotool in.webp -o out.png"},
    {4, "ftyp", "a HEIF, AVIF or video file", "ffmpeg -i in out.%04d.png"},
};

bool image_refuse_foreign(Bytes bytes, const char *label, Problem *problem)
{
    for (int i = 0; i < COUNT_OF(foreign); i++)
        if (bytes_start_with(bytes_slice(bytes, foreign[i].offset, strlen(foreign[i].magic)), foreign[i].magic))
            return problem_set(problem, PROBLEM_UNSUPPORTED_FORMAT, label,
                               "'%s' is %s, which ssrd does not read. Convert it: %s", label, foreign[i].name,
                               foreign[i].conversion);
    return problem_set(
        problem, PROBLEM_UNSUPPORTED_FORMAT, label,
        "'%s' is not an EXR, PNG, JPEG, TIFF, PFM, NumPy .npy or Radiance .hdr file. Convert it to one of them%s.",
        label, bytes.size < 256 ? "; with curl, put @ before a file's name" : "");
}

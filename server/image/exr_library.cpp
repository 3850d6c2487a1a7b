/* OpenEXR's C++ reader behind a C interface; version 3.1's own C interface lacks DWA and misreads other files. */
#include <ImfChannelList.h>
#include <ImfDoubleAttribute.h>
#include <ImfFloatAttribute.h>
#include <ImfFrameBuffer.h>
#include <ImfHeader.h>
#include <ImfIO.h>
#include <ImfInputPart.h>
#include <ImfMatrixAttribute.h>
#include <ImfMultiPartInputFile.h>
#include <ImfPartType.h>
#include <ImfRgbaFile.h>
#include <ImfStringAttribute.h>
#include <ImfStringVectorAttribute.h>
#include <ImfThreading.h>
#include <ImfVersion.h>

#include <algorithm>
#include <cstring>
#include <jansson.h>
#include <memory>
#include <set>
#include <stdexcept>
#include <string>
#include <vector>

extern "C" {
#include "base/host.h"
#include "base/text.h"
#include "image/exr.h"
}

namespace
{

class MemoryStream : public Imf::IStream
{
  public:
    MemoryStream(Bytes bytes, const char *label) : Imf::IStream(label), bytes(bytes)
    {
    }

    bool read(char *out, int count) override
    {
        Bytes taken = bytes_slice(bytes, position, static_cast<size_t>(count));
        if (!taken.data)
            throw Iex::InputExc("It is cut short.");
        std::memcpy(out, taken.data, taken.size);
        position += taken.size;
        return position < bytes.size;
    }

    uint64_t tellg() override
    {
        return position;
    }
    void seekg(uint64_t offset) override
    {
        position = offset;
    }

  private:
    Bytes bytes;
    uint64_t position = 0;
};

struct Decoder {
    Decoder(const Image &image, int threads) : stream(image.bytes, image.label), file(stream, threads)
    {
    }
    MemoryStream stream;
    Imf::MultiPartInputFile file;
};

bool is_deep(const Imf::Header &header)
{
    return header.hasType() && Imf::isDeepData(header.type());
}

bool is_luminance_chroma(const Imf::Header &header, int part)
{
    return part == 0 && header.channels().findChannel("RY") && header.channels().findChannel("BY");
}

Window window_of(const Imath::Box2i &box, const Imath::V2i &origin)
{
    return {box.min.x - origin.x, box.min.y - origin.y, box.max.x - box.min.x + 1, box.max.y - box.min.y + 1};
}

template <typename Attribute> bool copy_matrix(const Imf::Header &header, const char *name, double out[4][4])
{
    const auto *attribute = header.findTypedAttribute<Attribute>(name);
    for (int i = 0; attribute && i < 16; i++)
        out[i / 4][i % 4] = attribute->value()[i / 4][i % 4];
    return attribute;
}

bool find_matrix(const Imf::Header &header, const char *name, double out[4][4])
{
    return copy_matrix<Imf::M44fAttribute>(header, name, out) || copy_matrix<Imf::M44dAttribute>(header, name, out);
}

void find_camera(const Imf::Header &header, HeaderCamera &camera)
{
    camera.has_world_to_camera =
        camera.has_world_to_camera || find_matrix(header, "worldToCamera", camera.world_to_camera);
    for (const char *name : {"worldToScreen", "worldToNDC"})
        camera.has_world_to_clip = camera.has_world_to_clip || find_matrix(header, name, camera.world_to_clip);
    for (const char *name : {"CameraFov", "cameraFov", "rs/camera/fov"})
        if (const auto *fov = header.findTypedAttribute<Imf::FloatAttribute>(name))
            camera.fov_x = fov->value();
}

const char *find_text(const Imf::Header &header, const std::string &name)
{
    const auto *attribute = header.findTypedAttribute<Imf::StringAttribute>(name);
    return attribute ? attribute->value().c_str() : nullptr;
}

/* Attributes are cryptomatte/KEY/name and cryptomatte/KEY/manifest. Some writers repeat them in every part. */
void find_cryptomattes(const Imf::Header &header, Image &image)
{
    for (auto entry = header.begin(); entry != header.end(); ++entry) {
        std::string key = entry.name(), stem = key.substr(0, key.rfind('/') + 1);
        const char *name = key.rfind("cryptomatte/", 0) == 0 && key == stem + "name" ? find_text(header, key) : nullptr;
        auto is_same = [&](const CryptoHeader &known) { return !std::strcmp(known.name, name); };
        if (name && image.cryptomatte_count < MAX_CRYPTO_LAYERS &&
            std::none_of(image.cryptomattes, image.cryptomattes + image.cryptomatte_count, is_same))
            image.cryptomattes[image.cryptomatte_count++] = {name, find_text(header, stem + "manifest")};
    }
}

void add_eye(Image &image, const char *name)
{
    auto is_same = [&](const char *known) { return !std::strcmp(known, name); };
    if (name && *name && image.eye_count < MAX_EYES && std::none_of(image.eyes, image.eyes + image.eye_count, is_same))
        image.eyes[image.eye_count++] = name;
}

void find_eyes(const Imf::Header &header, Image &image)
{
    if (const auto *views = header.findTypedAttribute<Imf::StringVectorAttribute>("multiView"))
        for (const std::string &view : views->value())
            add_eye(image, view.c_str());
    add_eye(image, find_text(header, "view"));
}

/* Some writers deal the plain R, G and B out to different parts. */
bool scatters_plain_color(const Imf::MultiPartInputFile &file)
{
    for (int part = 0; part < file.parts(); part++)
        if (file.header(part).channels().findChannel("R") && file.header(part).channels().findChannel("G"))
            return false;
    for (int part = 0; part < file.parts(); part++)
        if (file.header(part).channels().findChannel("G"))
            return true;
    return false;
}

/* A channel takes its part's name where its own has no layer, or is taken. */
void list_channels(const Imf::MultiPartInputFile &file, int part, bool scattered, std::vector<ImageChannel> &channels,
                   std::set<std::string> &taken)
{
    const Imf::Header &header = file.header(part);
    auto add = [&](const char *own_name, Imf::PixelType type) {
        std::string name = own_name;
        if (file.parts() > 1 && header.hasName() && ((!std::strchr(own_name, '.') && !scattered) || taken.count(name)))
            name = header.name() + "." + name;
        taken.insert(name);
        ImageChannel channel = {"",
                                type == Imf::HALF   ? SAMPLE_HALF
                                : type == Imf::UINT ? SAMPLE_INTEGER
                                                    : SAMPLE_FLOAT,
                                window_of(header.dataWindow(), header.displayWindow().min),
                                part,
                                own_name,
                                find_text(header, "view")};
        text_copy(channel.name, sizeof channel.name, name.c_str());
        channels.push_back(channel);
    };
    if (is_luminance_chroma(header, part))
        for (const char *name : {"R", "G", "B", "A"})
            add(name, Imf::HALF);
    else
        for (auto channel = header.channels().begin(); channel != header.channels().end(); ++channel)
            add(channel.name(), channel.channel().type);
}

bool describe(Image *image, const ImageLimits *limits, Problem *problem)
{
    const auto &file = static_cast<Decoder *>(image->decoder)->file;
    std::vector<ImageChannel> channels;
    std::set<std::string> taken;
    bool has_deep_part = false, scattered = scatters_plain_color(file);
    for (int part = 0; part < file.parts(); part++) {
        Window data = window_of(file.header(part).dataWindow(), {0, 0}),
               display = window_of(file.header(part).displayWindow(), {0, 0});
        if (!image_check_size(std::max(data.width, display.width), std::max(data.height, display.height), image->label,
                              limits, problem))
            return false;
        has_deep_part |= is_deep(file.header(part));
        if (!is_deep(file.header(part)))
            list_channels(file, part, scattered, channels, taken);
        find_camera(file.header(part), image->camera);
        find_cryptomattes(file.header(part), *image);
        if (!is_luminance_chroma(file.header(0), 0))
            find_eyes(file.header(part), *image);
    }
    if (channels.empty() && has_deep_part)
        return problem_set(problem, PROBLEM_UNSUPPORTED_FORMAT, image->label,
                           "'%s' is a deep EXR, which holds many samples a pixel. Flatten it, or render a flat EXR.",
                           image->label);
    if (channels.empty())
        return image_damaged(image, "it has no channels", problem);
    image->display = window_of(file.header(0).displayWindow(), {0, 0});
    image->pixel_aspect = file.header(0).pixelAspectRatio();
    image->channel_count = static_cast<int>(channels.size());
    image->channels = static_cast<ImageChannel *>(pool_take(image->pool, channels.size() * sizeof(ImageChannel)));
    std::copy(channels.begin(), channels.end(), image->channels);
    return true;
}

void read_luminance_chroma(const Image &image, const ChannelTarget *targets, int count, Window window)
{
    MemoryStream stream(image.bytes, image.label);
    Imf::RgbaInputFile file(stream);
    const Imath::Box2i &box = file.dataWindow();
    std::vector<Imf::Rgba> pixels(window_pixels(window));
    file.setFrameBuffer(Imf::ComputeBasePointer(pixels.data(), box), 1, window.width);
    file.readPixels(box.min.y, box.max.y);
    for (size_t i = 0; i < pixels.size(); i++) {
        const float rgba[4] = {pixels[i].r, pixels[i].g, pixels[i].b, pixels[i].a};
        for (const ChannelTarget *target = targets; target < targets + count; target++)
            target->data[i * target->stride] = rgba[target->channel];
    }
}

bool read_quickly(const Image &image, int part, const ChannelTarget *targets, int count, Window window)
{
    const auto &file = static_cast<Decoder *>(image.decoder)->file;
    const Imf::Header &header = file.header(part);
    Imf::Compression compression = header.compression();
    if (header.hasTileDescription() || (compression != Imf::ZIP_COMPRESSION && compression != Imf::ZIPS_COMPRESSION &&
                                        compression != Imf::NO_COMPRESSION))
        return false;
    size_t earlier_chunks = 0;
    for (int earlier = 0; earlier < part; earlier++)
        earlier_chunks += file.header(earlier).chunkCount();
    std::vector<ExrStoredChannel> stored;
    for (auto entry = header.channels().begin(); entry != header.channels().end(); ++entry) {
        const Imf::Channel &channel = entry.channel();
        if (channel.xSampling != 1 || channel.ySampling != 1)
            return false;
        const ChannelTarget *target = std::find_if(targets, targets + count, [&](const ChannelTarget &wanted) {
            return !std::strcmp(image.channels[wanted.channel].name_in_part, entry.name());
        });
        stored.push_back({channel.type == Imf::HALF   ? STORED_F16
                          : channel.type == Imf::UINT ? STORED_U32
                                                      : STORED_F32,
                          target < targets + count ? target : nullptr});
    }
    ExrZipPart layout = {image.bytes,
                         exr_offset_table(image.bytes, earlier_chunks),
                         Imf::isMultiPart(file.version()),
                         header.dataWindow().min.y,
                         window.width,
                         window.height,
                         compression == Imf::ZIP_COMPRESSION ? 16 : 1,
                         stored.data(),
                         static_cast<int>(stored.size())};
    return exr_zip_read(&layout);
}

void read_part(const Image &image, int part, const ChannelTarget *targets, int count, Window window)
{
    /* A file keeps its parts' buffers until it is closed, so large ones belong to a file of their own. */
    auto own = exr_chunk_bytes(image.bytes, part) > EXR_LARGE_CHUNK ? std::make_unique<Decoder>(image, 0) : nullptr;
    Imf::InputPart input((own ? own.get() : static_cast<Decoder *>(image.decoder))->file, part);
    const Imath::Box2i &box = input.header().dataWindow();
    Imf::FrameBuffer frame;
    for (const ChannelTarget *target = targets; target < targets + count; target++) {
        size_t step = target->stride * sizeof(float);
        bool is_word = target->keeps_bits && image.channels[target->channel].type == SAMPLE_INTEGER;
        frame.insert(image.channels[target->channel].name_in_part,
                     Imf::Slice::Make(is_word ? Imf::UINT : Imf::FLOAT, target->data, box, step, step * window.width));
    }
    input.setFrameBuffer(frame);
    input.readPixels(box.min.y, box.max.y);
}

} // namespace

bool exr_library_open(Image *image, const ImageLimits *limits, Problem *problem)
try {
    Imf::setGlobalThreadCount(host_cpu_count());
    image->decoder = new Decoder(*image, host_cpu_count());
    return describe(image, limits, problem);
} catch (const std::exception &error) {
    return image_damaged(image, error.what(), problem);
}

bool exr_library_read(Image *image, const ChannelTarget *targets, int count, Window window, Problem *problem)
try {
    int part = image->channels[targets[0].channel].part;
    if (is_luminance_chroma(static_cast<Decoder *>(image->decoder)->file.header(part), part))
        read_luminance_chroma(*image, targets, count, window);
    else if (!read_quickly(*image, part, targets, count, window))
        read_part(*image, part, targets, count, window);
    return true;
} catch (const std::exception &error) {
    return image_damaged(image, error.what(), problem);
}

void exr_library_close(Image *image)
{
    delete static_cast<Decoder *>(image->decoder);
}

#include "gbuffer/infer/position_fit.h"
#include "unit.h"

#include <string.h>

static const Framing framing = {{0, 0, 640, 360}, {0, 0, 640, 360}, 1};

static Lens random_lens(void)
{
    bool orthographic = drand48() < 0.4;
    double focal = orthographic ? uniform(20, 90) : uniform(200, 3000);
    return (Lens){orthographic, focal, focal * uniform(0.8, 1.2), uniform(200, 440), uniform(100, 260)};
}

static void assert_same_lens(Lens a, Lens b, double tolerance)
{
    assert_int_equal(a.orthographic, b.orthographic);
    assert_near(a.focal_x / b.focal_x, 1, tolerance);
    assert_near(a.focal_y / b.focal_y, 1, tolerance);
    assert_near(hypot(a.centre_x - b.centre_x, a.centre_y - b.centre_y) / 640, 0, tolerance);
}

static Camera read_settings(json_t *settings)
{
    Params params;
    Problem problem;
    Camera camera;
    assert_true(params_read(&params, settings, &problem));
    assert_true(camera_from_params(&camera, &params.camera, &framing, &problem));
    json_decref(settings);
    return camera;
}

TEST(a_pinned_lens_reads_back)
{
    for (int n = 0; n < CASES; n++) {
        Camera camera = {.lens = random_lens()};
        camera.lens = n % 2 ? camera.lens : lens_centred(&framing, camera.lens.orthographic, camera.lens.focal_x);
        json_t *settings = json_object();
        lens_pin(&camera, &framing, settings);
        assert_same_lens(read_settings(settings).lens, camera.lens, 1e-12);
    }
}

/* As glFrustum and glOrtho make them, from the edges of the view at the near plane. */
static json_t *projection_of(Lens lens, double near, double far, bool transposed)
{
    Vec3 low = lens_unproject(&lens, 0, 360, near), high = lens_unproject(&lens, 640, 0, near),
         size = vec3_sub(high, low), sum = vec3_add(high, low);
    double frustum[16] = {2 * near / size.x,
                          0,
                          sum.x / size.x,
                          0,
                          0,
                          2 * near / size.y,
                          sum.y / size.y,
                          0,
                          0,
                          0,
                          (far + near) / (near - far),
                          2 * far * near / (near - far),
                          0,
                          0,
                          -1,
                          0};
    double box[16] = {2 / size.x,
                      0,
                      0,
                      -sum.x / size.x,
                      0,
                      2 / size.y,
                      0,
                      -sum.y / size.y,
                      0,
                      0,
                      2 / (near - far),
                      (far + near) / (near - far),
                      0,
                      0,
                      0,
                      1};
    json_t *matrix = json_array();
    for (int i = 0; i < 16; i++)
        json_array_append_new(matrix,
                              json_real((lens.orthographic ? box : frustum)[transposed ? i % 4 * 4 + i / 4 : i]));
    return json_pack("{s:o}", "camera.projection", matrix);
}

TEST(a_projection_gives_its_lens_and_planes_either_way_round)
{
    for (int n = 0; n < CASES; n++) {
        Lens lens = random_lens();
        double near = uniform(0.01, 2), far = uniform(50, 5000);
        Camera camera = read_settings(projection_of(lens, near, far, n % 2));
        assert_same_lens(camera.lens, lens, 1e-9);
        assert_near(camera.near, near, 1e-6);
        assert_near(camera.far / far, 1, 1e-6);
    }
}

TEST(a_camera_is_fitted_to_positions_despite_outliers)
{
    enum { POINTS = 200 };
    for (int n = 0; n < CASES / 4; n++) {
        Vec3 back = vec3_unit((Vec3){uniform(-1, 1), uniform(-1, 1), uniform(-1, 1)}),
             right = vec3_unit(vec3_cross((Vec3){0, 0, 1}, back));
        Camera truth = {.lens = random_lens(),
                        .to_world = mat3_transpose((Mat3){{right, vec3_cross(back, right), back}}),
                        .origin = {uniform(-99, 99), 5, 0}},
               fit;
        PositionSample samples[POINTS];
        for (int i = 0; i < POINTS; i++) {
            double x = uniform(0, 640), y = uniform(0, 360);
            Vec3 local = lens_unproject(&truth.lens, x + (i % 20 ? 0 : 9), y, uniform(3, 12));
            samples[i] = (PositionSample){vec3_add(mat3_apply(&truth.to_world, local), truth.origin), x, y};
        }
        assert_true(position_fit_camera(&(PositionSamples){samples, POINTS, 0}, &framing, &fit));
        assert_near(vec3_dot(mat3_transpose(fit.to_world).row[2], back), 1, 1e-5);
        assert_near(fit.lens.focal_x / truth.lens.focal_x, 1, 2e-3);
        assert_int_equal(fit.lens.orthographic, truth.lens.orthographic);
    }
}

TEST(each_depth_encoding_decodes)
{
    for (int n = 0; n < CASES; n++) {
        double z = uniform(1, 40), near = uniform(0.2, 0.9), far = uniform(50, 900),
               closeness = (1 / z - 1 / far) / (1 / near - 1 / far);
        DepthReading reading = {.stored = {.sign = 1},
                                .scale = 2,
                                .camera = {.lens = lens_centred(&framing, false, 400), .near = near, .far = far}};
        const double stored[] = {[DEPTH_PLANAR] = z,           [DEPTH_RADIAL] = z * 1.25,
                                 [DEPTH_INVERSE] = 1 / z,      [DEPTH_DEVICE] = 1 - closeness,
                                 [DEPTH_REVERSED] = closeness, [DEPTH_LOG] = log(z / near) / log(far / near)};
        for (reading.encoding = DEPTH_PLANAR; reading.encoding <= DEPTH_LOG; reading.encoding++)
            assert_near(depth_decode(&reading, (float)stored[reading.encoding], 620, 180) / z, 2, 1e-4);
    }
}

TEST(a_whole_planar_pass_decodes_as_its_pixels_do)
{
    const float stored[] = {0, -1, 1e-20F, 1e-3F, 7, 99.99F, 100, 65504, 65505, 9e8F, 1e10F, INFINITY, -INFINITY, NAN};
    enum { COUNT = sizeof stored / sizeof *stored };
    for (int has_far = 0; has_far < 2; has_far++) {
        DepthReading reading = {.encoding = DEPTH_PLANAR,
                                .stored = {.sign = 1},
                                .scale = NAN,
                                .camera = {.lens = lens_centred(&framing, false, 400), .far = has_far ? 100 : NAN}};
        float pass[COUNT];
        memcpy(pass, stored, sizeof pass);
        depth_decode_pass(&reading, pass, (Window){0, 0, COUNT, 1});
        for (int i = 0; i < COUNT; i++)
            assert_near((double)pass[i], (float)depth_decode(&reading, stored[i], i + 0.5, 0.5), 0);
    }
}

int test_camera(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_pinned_lens_reads_back),
                                       cmocka_unit_test(a_projection_gives_its_lens_and_planes_either_way_round),
                                       cmocka_unit_test(a_camera_is_fitted_to_positions_despite_outliers),
                                       cmocka_unit_test(each_depth_encoding_decodes),
                                       cmocka_unit_test(a_whole_planar_pass_decodes_as_its_pixels_do)};
    return cmocka_run_group_tests_name("camera", tests, NULL, NULL);
}

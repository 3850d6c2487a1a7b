"""Each option has the effect that its article claims."""
import numpy as np
import pytest
from support import scenes
from support.scenes import FLOOR, Box, Camera, Frame, Plane


@pytest.fixture(scope="module")
def floating():
    return Frame([FLOOR, Box((-1, 0, 0.9), (1, 0.02, 1.4))])


@pytest.fixture(scope="module")
def wall():
    return Frame([FLOOR, Box((-9, 2, 0), (9, 3, 9))], Camera(240, 180))


@pytest.fixture(scope="module")
def barred():
    return Frame([FLOOR, Box((-9, 3, 0), (9, 4, 9)), Box((-3, -3, 1.1), (3, -2.97, 1.15))])


@pytest.fixture(scope="module")
def facing_mirror():
    """A wall whose rays come back towards the camera and down to the floor."""
    return Frame([FLOOR, Plane((0, 2, 0), (0, -1, 0))], Camera(eye=(0, -4, 3), target=(0, 1, 0.4)))


def mean_steps(hits):
    return hits.stats["steps"]["mean"]


@pytest.mark.parametrize("tracer", ["dda", "linear"])
def test_infinite_thickness_streaks_under_a_floating_object(server, floating, tracer):
    thin, deep = (server.hits(floating, tracer=tracer, trace__infinite_thickness=on) for on in ("false", "true"))
    assert deep.found.sum() > 1.8 * thin.found.sum() > 0


@pytest.mark.parametrize("tracer", ["dda", "linear", "grid", "hiz", "frustum"])
def test_thickness_lengthens_a_reflection(server, floating, tracer):
    thin, thick = (server.hits(floating, tracer=tracer, trace__thickness=value) for value in (0.05, 1.5))
    assert thick.found.sum() > 1.2 * thin.found.sum() > 0


def test_thickness_share_does_so_too(server, floating):
    thin, thick = (server.hits(floating, tracer="frustum", trace__thickness_share=value) for value in (0, 0.3))
    assert thick.found.sum() > 1.2 * thin.found.sum() > 0


@pytest.mark.parametrize("tracer", ["dda", "linear", "grid", "hiz", "frustum"])
def test_max_distance_ends_rays(server, wall, tracer):
    hits = server.hits(wall, tracer=tracer, trace__max_distance=1.5)
    assert 1.3 < hits.length[hits.found].max() <= 1.501
    assert hits.stats["outcomes"]["limit"] > 1000


@pytest.mark.parametrize("tracer", ["dda", "grid", "hiz"])
def test_max_steps_ends_rays(server, wall, tracer):
    stats = server.hits(wall, tracer=tracer, trace__max_steps=6).stats
    assert stats["steps"]["max"] == 6
    assert stats["outcomes"]["limit"] > 1000


def test_stride_saves_steps_and_refinement_wins_back_accuracy(server, wall):
    truth, floor = wall.truth(), wall.index == 0
    fine = server.hits(wall, tracer="dda")
    coarse, refined = (server.hits(wall, tracer="dda", trace__stride=8, trace__refine_steps=n) for n in (0, 4))
    assert mean_steps(coarse) < mean_steps(fine) / 6
    assert truth.found(coarse, floor) < 0.6
    assert truth.found(refined, floor) > 0.85


@pytest.mark.parametrize("tracer, coarse", [("dda", {"trace__stride": 8}), ("linear", {"trace__max_steps": 24})])
def test_jitter_trades_bands_for_noise(server, wall, tracer, coarse):
    def roughness_across(jitter):
        hits = server.hits(wall, tracer=tracer, trace__jitter=jitter, trace__thickness=2, **coarse)
        return np.abs(np.diff(hits.y[130:160, 100:140], axis=1)).mean()

    assert roughness_across(1) > 5 * roughness_across(0)


def test_even_steps_in_space_do_worse_than_as_many_on_screen(server, wall):
    truth, dda = wall.truth(), server.hits(wall, tracer="dda")
    linear = server.hits(wall, tracer="linear", trace__max_steps=round(mean_steps(dda)))
    assert truth.found(linear) < truth.found(dda) - 0.1


def test_dda_clips_rays_that_pass_the_camera(server, facing_mirror):
    hits = server.hits(facing_mirror, tracer="dda")
    assert facing_mirror.truth().found(hits, facing_mirror.index == 1, within=3) > 0.85


def test_grid_visits_every_pixel_that_the_ray_crosses(server, room):
    steps = server.render(room, tracer="grid", output="ray_path", probe__x=10, probe__y=50).expect().json["steps"]
    pixels = np.floor([[step["x"], step["y"]] for step in steps])
    assert len(steps) > 5 and np.ptp(pixels, axis=0).min() > 0
    assert (np.abs(np.diff(pixels, axis=0)).sum(1) == 1).all()


@pytest.mark.parametrize("tracer", ["grid", "hiz"])
def test_without_tracing_behind_a_bar_hides_the_wall(server, barred, tracer):
    on, off = (server.hits(barred, tracer=tracer, trace__behind=flag).stats["outcomes"] for flag in (1, 0))
    assert off["hidden"] > on["hidden"] + 1000
    assert off["hit"] < on["hit"] - 1000
    assert off["off_screen"] > 0


@pytest.mark.parametrize("tracer", ["grid", "hiz"])
def test_rays_towards_the_camera_can_be_dropped(server, facing_mirror, tracer):
    on, off = (server.hits(facing_mirror, tracer=tracer, trace__towards_camera=flag) for flag in (1, 0))
    returning = (facing_mirror.mirrored @ facing_mirror.camera.rotation)[..., 2] > 0
    assert facing_mirror.truth().found(on, returning, within=3) > 0.85
    assert not off.found[returning].any()


COARSE_FRUSTUM = {"tracer": "frustum", "trace__max_steps": 12}


def test_potential_hits_close_the_gaps_between_bands(server, wall):
    on, off = (server.hits(wall, trace__potential_hits=flag, **COARSE_FRUSTUM) for flag in (1, 0))
    assert wall.truth().found(off, wall.index == 0) < 0.6
    assert wall.truth().found(on, wall.index == 0) > 0.9


def test_binary_search_sharpens_hits(server, wall):
    on, off = (server.hits(wall, trace__refine_steps=n, trace__thickness=2, **COARSE_FRUSTUM) for n in (5, 0))
    assert wall.truth().found(on, wall.index == 0) > 0.9 > 0.5 > wall.truth().found(off, wall.index == 0)


def test_clipping_spends_steps_inside_the_frame(server, floating):
    on, off = (server.hits(floating, trace__clip=flag, tracer="frustum", trace__max_steps=8) for flag in (1, 0))
    assert floating.truth().found(on) > floating.truth().found(off)
    assert mean_steps(on) > mean_steps(off)


def test_short_rays_take_fewer_steps(server, wall):
    on, off = (server.hits(wall, tracer="frustum", trace__adaptive_steps=flag) for flag in (1, 0))
    assert mean_steps(on) < 0.7 * mean_steps(off)
    assert wall.truth().found(on) > wall.truth().found(off) - 0.03


def test_hiz_skips_empty_space(server, wall):
    assert mean_steps(server.hits(wall, tracer="hiz")) < 0.6 * mean_steps(server.hits(wall, tracer="dda"))


def test_hiz_levels(server, wall):
    def path(**levels):
        reply = server.render(wall, tracer="hiz", output="ray_path", probe__x=120, probe__y=150, **levels)
        return [step["level"] for step in reply.expect().json["steps"]]

    assert path()[0] == path()[-1] == 0 and max(path()) > 2
    assert path(trace__start_level=3)[0] == 3
    assert min(path(trace__stop_level=2)) == 2


@pytest.mark.parametrize("tracer", ["hiz", "exact", "grid"])
def test_axis_aligned_rays_do_not_stall(server, tracer):
    frame = Frame([FLOOR, Box((-9, 2, 0), (9, 3, 9))], Camera(128, 128, eye=(0, -6, 4), ortho_width=6))
    hits = server.hits(frame, tracer=tracer)
    assert hits.stats["outcomes"]["limit"] == 0 and hits.stats["steps"]["max"] <= 160
    assert frame.truth().found(hits, frame.index == 0, within=2) > 0.9


def test_half_resolution_keeps_depth_edges(server):
    frame = scenes.room(width=241, height=181)
    full, half = (
        server.render(frame, tracer="hiz", trace__half_resolution=flag, format="exr", environment__color="0,1,1")
        for flag in (0, 1)
    )
    assert half.stats["rays"] == pytest.approx(full.stats["rays"] / 4, rel=0.03)
    assert not half.pixels[~frame.surface].any()
    right_of_edge = np.zeros_like(frame.surface)
    right_of_edge[:, 1::2] = (frame.index[:, 1::2] != frame.index[:, :-1:2]) & frame.surface[:, 1::2]
    blocky = np.repeat(np.repeat(full.pixels[::2, ::2], 2, 0), 2, 1)[:181, :241]
    errors = [np.abs(picture - full.pixels)[right_of_edge].mean() for picture in (half.pixels, blocky)]
    assert errors[0] < errors[1] / 2


def test_a_setting_of_another_tracer_is_refused(server, small):
    server.render(small, trace__stride=2).refused(400, "bad_parameter", "exact", "dda", field="trace.stride")

AM_CPPFLAGS = -D_GNU_SOURCE -DCL_TARGET_OPENCL_VERSION=120 -I$(srcdir)/server -I$(srcdir)/kernels \
	$(MHD_CFLAGS) $(GNUTLS_CFLAGS) $(OPENCL_CFLAGS) $(JANSSON_CFLAGS) $(PNG_CFLAGS) $(JPEG_CFLAGS) $(OPENEXR_CFLAGS) \
	$(TIFF_CFLAGS) $(LCMS_CFLAGS) $(OCIO_CFLAGS) $(SECCOMP_CFLAGS) $(ISAL_CFLAGS) $(SQLITE_CFLAGS) $(PQ_CFLAGS) \
	$(CURL_CFLAGS)
AM_CFLAGS = -std=gnu17 -pthread -fno-math-errno -fno-trapping-math $(WARNINGS) -Wshadow -Wmissing-prototypes -Wstrict-prototypes
AM_CXXFLAGS = -std=c++17 -pthread $(WARNINGS)
SERVER_LIBS = libssrd.a $(MHD_LIBS) $(GNUTLS_LIBS) $(OPENCL_LIBS) $(JANSSON_LIBS) $(PNG_LIBS) $(JPEG_LIBS) \
	$(OPENEXR_LIBS) $(TIFF_LIBS) $(LCMS_LIBS) $(OCIO_LIBS) $(SECCOMP_LIBS) $(ISAL_LIBS) $(SQLITE_LIBS) $(PQ_LIBS) \
	-lstdc++ -lm

ARFLAGS = cr
bin_PROGRAMS = ssrd ssrctl
noinst_LIBRARIES = libssrd.a

ssrd_SOURCES = server/main.c
ssrd_LDADD = $(SERVER_LIBS)

ssrctl_LDADD = libssrd.a $(CURL_LIBS) $(JANSSON_LIBS) -lm
ssrctl_SOURCES = \
	client/ask.c client/call.c client/call.h client/commands.h client/compare.c client/formats.c client/formats.h \
	client/frames.c client/frames.h client/jobs.c client/local.c client/local.h client/main.c client/options.c \
	client/options.h client/print.c client/print.h client/render.c client/save.c client/save.h

libssrd_a_SOURCES = \
	kernels/shared.h \
	server/config.c server/config.h server/folders.c server/folders.h \
	server/base/bytes.c server/base/bytes.h server/base/clock.h server/base/embedded.h server/base/host.c \
	server/base/host.h server/base/linalg.c server/base/linalg.h server/base/log.c server/base/log.h \
	server/base/memory_watch.c server/base/memory_watch.h server/base/parallel.c server/base/parallel.h \
	server/base/paths.h server/base/pool.c server/base/pool.h server/base/problem.c server/base/problem.h \
	server/base/random.h server/base/text.c server/base/text.h server/base/wide.h \
	server/color/ocio.cpp server/color/ocio.h server/color/primaries.c server/color/primaries.h \
	server/color/profile.c server/color/profile.h \
	server/gbuffer/camera.c server/gbuffer/camera.h server/gbuffer/coarse.c server/gbuffer/coarse.h \
	server/gbuffer/gbuffer.c server/gbuffer/gbuffer.h server/gbuffer/needs.c server/gbuffer/needs.h \
	server/gbuffer/optics.c server/gbuffer/optics.h server/gbuffer/report.c server/gbuffer/report.h \
	server/gbuffer/sampling.h server/gbuffer/sighting.c server/gbuffer/sighting.h \
	server/gbuffer/convert/colors.c server/gbuffer/convert/colors.h server/gbuffer/convert/depth.c \
	server/gbuffer/convert/depth.h server/gbuffer/convert/depth_repair.c server/gbuffer/convert/depth_repair.h \
	server/gbuffer/convert/derived_normals.c server/gbuffer/convert/derived_normals.h \
	server/gbuffer/convert/far_sky.c server/gbuffer/convert/far_sky.h server/gbuffer/convert/light_passes.c \
	server/gbuffer/convert/light_passes.h server/gbuffer/convert/normals.c server/gbuffer/convert/normals.h \
	server/gbuffer/convert/position.c server/gbuffer/convert/position.h server/gbuffer/convert/sensor.c \
	server/gbuffer/convert/sensor.h server/gbuffer/convert/separable.h server/gbuffer/convert/white.c \
	server/gbuffer/convert/white.h \
	server/gbuffer/infer/agreement.c server/gbuffer/infer/agreement.h server/gbuffer/infer/encodings.c \
	server/gbuffer/infer/find_camera.c server/gbuffer/infer/flatness.c server/gbuffer/infer/flatness.h \
	server/gbuffer/infer/infer.h server/gbuffer/infer/lens_fit.c server/gbuffer/infer/lens_fit.h \
	server/gbuffer/infer/normal_space.c server/gbuffer/infer/offset_fit.c server/gbuffer/infer/offset_fit.h \
	server/gbuffer/infer/position_fit.c server/gbuffer/infer/position_fit.h \
	server/gbuffer/outlines/blends.c server/gbuffer/outlines/blends.h server/gbuffer/outlines/blur.c \
	server/gbuffer/outlines/blur.h server/gbuffer/outlines/coverage.c server/gbuffer/outlines/coverage.h \
	server/gbuffer/outlines/outlines.c server/gbuffer/outlines/outlines.h server/gbuffer/outlines/purify.c \
	server/gbuffer/outlines/purify.h server/gbuffer/outlines/surfaces.h server/gbuffer/outlines/undither.c \
	server/gbuffer/parts/channels.c server/gbuffer/parts/channels.h server/gbuffer/parts/contents.c \
	server/gbuffer/parts/contents.h server/gbuffer/parts/metadata.c server/gbuffer/parts/metadata.h \
	server/gbuffer/parts/packing.c server/gbuffer/parts/packing.h server/gbuffer/parts/resample.c \
	server/gbuffer/parts/resample.h server/gbuffer/parts/sources.c server/gbuffer/parts/sources.h \
	server/gbuffer/select/choices.c server/gbuffer/select/choices.h server/gbuffer/select/cryptomatte.c \
	server/gbuffer/select/cryptomatte.h server/gbuffer/select/manifest.c server/gbuffer/select/manifest.h \
	server/gbuffer/select/matte.c server/gbuffer/select/matte.h server/gbuffer/select/names.c \
	server/gbuffer/select/names.h server/gbuffer/select/segmentation.c server/gbuffer/select/selection.c \
	server/gbuffer/select/selection.h \
	server/gbuffer/views/panorama.c server/gbuffer/views/panorama.h server/gbuffer/views/view.c \
	server/gbuffer/views/view.h \
	server/http/access.c server/http/access.h server/http/admission.c server/http/admission.h server/http/body.c \
	server/http/body.h server/http/exchange.c server/http/exchange.h server/http/frame_routes.c \
	server/http/job_routes.c server/http/listener.c server/http/listener.h server/http/lobby.c server/http/lobby.h \
	server/http/multipart.c server/http/multipart.h server/http/openapi.c server/http/page_routes.c \
	server/http/render_routes.c server/http/routes.c server/http/routes.h server/http/server.c server/http/server.h \
	server/http/stats_header.c server/http/stats_header.h server/http/status_routes.c server/http/submission.c \
	server/http/submission.h \
	server/image/deflate.c server/image/deflate.h \
	server/image/exr.c server/image/exr.h server/image/exr_layout.c server/image/exr_library.cpp \
	server/image/exr_write.c server/image/exr_zip.c server/image/foreign.c server/image/formats.h server/image/hdr.c \
	server/image/image.c server/image/image.h server/image/jpeg.c server/image/npy.c server/image/npy_write.c \
	server/image/pfm.c server/image/png_read.c server/image/png_write.c server/image/samples.c server/image/stereo.c \
	server/image/stereo.h server/image/tiff.c server/image/write.h \
	server/jobs/attempt.c server/jobs/attempt.h server/jobs/checkup.c server/jobs/checkup.h server/jobs/choice.c \
	server/jobs/choice.h server/jobs/database.h server/jobs/environment.c server/jobs/environment.h \
	server/jobs/errand.c server/jobs/errand.h server/jobs/files.c server/jobs/files.h server/jobs/keeper.c \
	server/jobs/keeper.h server/jobs/kept_frames.c server/jobs/kept_frames.h server/jobs/metrics.c \
	server/jobs/metrics.h server/jobs/postgres.c server/jobs/process.c server/jobs/process.h server/jobs/queue.c \
	server/jobs/queue.h server/jobs/runners.c server/jobs/runners.h server/jobs/schema.c server/jobs/schema.h \
	server/jobs/sqlite.c server/jobs/store.c server/jobs/store.h \
	server/params/describe.c server/params/effects.c server/params/effects.h server/params/lamps.c \
	server/params/lamps.h server/params/params.c server/params/params.h server/params/passes.c \
	server/params/passes.h server/params/settings.c server/params/table.c server/params/table.h \
	server/params/view_parts.c server/params/view_parts.h \
	server/render/batch.c server/render/batch.h server/render/compute.c server/render/compute.h \
	server/render/develop.c server/render/devices.c server/render/devices.h server/render/draft.c \
	server/render/fill.c server/render/fill.h server/render/filter.c server/render/filter.h server/render/frame.c \
	server/render/frame.h server/render/gloss.c server/render/gloss.h server/render/integrals.c \
	server/render/integrals.h server/render/lamp_fit.c server/render/lamp_fit.h server/render/lamps.c \
	server/render/lamps.h server/render/light_clusters.c server/render/light_clusters.h server/render/lights.c \
	server/render/lights.h server/render/memo.c server/render/memo.h server/render/old_roughness.c \
	server/render/old_roughness.h server/render/openings.c server/render/openings.h server/render/plane_ends.c \
	server/render/plane_ends.h server/render/planes.c server/render/planes.h server/render/prepare.c \
	server/render/program_cache.c server/render/program_cache.h server/render/programs.c server/render/programs.h \
	server/render/render.h server/render/seen_sky.c server/render/seen_sky.h server/render/sky.c server/render/sky.h \
	server/render/source.c server/render/source.h server/render/tones.c server/render/tones.h server/render/trace.c \
	server/render/tracers.c server/render/tracers.h server/render/viewpoints.c server/render/water.c \
	server/render/water.h \
	server/worker/cache.c server/worker/cache.h server/worker/frame_cache.c server/worker/frame_cache.h \
	server/worker/inspection.c server/worker/inspection.h server/worker/job.h server/worker/message.c \
	server/worker/message.h server/worker/object_map.c server/worker/object_map.h server/worker/outputs.c \
	server/worker/outputs.h server/worker/pipeline.c server/worker/pipeline.h server/worker/sandbox.c \
	server/worker/sandbox.h server/worker/self_test.c server/worker/self_test.h server/worker/stats.c \
	server/worker/stats.h server/worker/test_room.c server/worker/test_room.h server/worker/view_cache.c \
	server/worker/view_cache.h server/worker/worker.c server/worker/worker.h

# Compiled into the daemon.
EMBEDDED = \
	docs/sample/gbuffer.exr docs/sample/params.json docs/sample/room.exr docs/sample/room.json \
	docs/sample/showroom-environment.exr docs/sample/showroom.exr docs/sample/showroom.json \
	kernels/core.cl kernels/shared.h \
	kernels/bsdf/diffuse.cl kernels/bsdf/fresnel.cl kernels/bsdf/lobe.cl kernels/bsdf/lobe_means.cl \
	kernels/bsdf/material.cl kernels/bsdf/microfacet.cl kernels/bsdf/reflection.cl kernels/bsdf/transmission.cl \
	kernels/fill/guess.cl kernels/fill/plane_votes.cl kernels/fill/repeats.cl kernels/fill/soften.cl \
	kernels/fill/texture.cl kernels/fill/thickness_map.cl \
	kernels/foundations/frame.cl kernels/foundations/lanes.cl kernels/foundations/lens.cl \
	kernels/foundations/maths.cl kernels/foundations/memory.cl kernels/foundations/mipmap.cl \
	kernels/foundations/noise.cl kernels/foundations/records.cl \
	kernels/gloss/calibrate.cl kernels/gloss/old_gloss.cl kernels/gloss/recover.cl kernels/gloss/restyle.cl \
	kernels/gloss/smooth.cl kernels/gloss/split.cl \
	kernels/lights/emitter.cl kernels/lights/environment.cl kernels/lights/lamp.cl kernels/lights/light.cl \
	kernels/output/composite.cl kernels/output/diagnostics.cl kernels/output/smooth_band.cl \
	kernels/output/smooth_rims.cl kernels/output/tally.cl \
	kernels/output/viewpoints.cl kernels/output/write_pixels.cl \
	kernels/rays/lamp_rays.cl kernels/rays/light_rays.cl kernels/rays/list.cl kernels/rays/make_rays.cl \
	kernels/rays/mend_normals.cl kernels/rays/origin.cl kernels/rays/plan.cl kernels/rays/water.cl \
	kernels/shading/accumulate.cl kernels/shading/arrival.cl kernels/shading/blur.cl kernels/shading/bounce.cl kernels/shading/bounced.cl \
	kernels/shading/enlarge.cl kernels/shading/filter.cl kernels/shading/finish.cl kernels/shading/footprint.cl \
	kernels/shading/hit_color.cl kernels/shading/shade.cl kernels/shading/shadows.cl kernels/shading/upsample.cl \
	kernels/tracers/dda.cl kernels/tracers/exact.cl kernels/tracers/frustum.cl kernels/tracers/grid.cl \
	kernels/tracers/hiz.cl kernels/tracers/linear.cl kernels/tracers/pixel_planes.cl kernels/tracers/round_sides.cl \
	kernels/tracers/slab_steps.cl kernels/tracers/slabs.cl kernels/tracers/stream.cl kernels/tracers/tracer.cl \
	kernels/tracers/views.cl \
	server/http/api.json \
	server/web/api.js server/web/commands.js server/web/dom.js server/web/files.js server/web/index.html \
	server/web/looks.js server/web/main.js server/web/notes.js server/web/objects.js server/web/renderer.js \
	server/web/settings.js server/web/sniff.js server/web/state.js server/web/style.css server/web/viewer.js \
	server/web/water.js

nodist_libssrd_a_SOURCES = embedded_files.c
embedded_files.c: $(EMBEDDED) server/base/embed.sh Makefile
	$(AM_V_GEN)$(SHELL) $(srcdir)/server/base/embed.sh $(srcdir) $(EMBEDDED) > $@.new && mv $@.new $@
CLEANFILES = embedded_files.c

EXTRA_DIST = README.md .ci .clang-format .clang-tidy client/blender client/python deploy docs kernels \
	server/base/embed.sh server/http/api.json server/web tests/bench tests/blender tests/fuzz tests/service \
	tests/stores tests/support tests/eslint.json tests/leaks.supp \
	tests/deploy.sh tests/image.sh tests/lint.sh tests/pytest.ini tests/run.sh tests/setup.cfg

# A secret that was made for Compose must not travel with a release.
dist-hook:
	chmod -R u+w $(distdir)
	rm -f $(distdir)/deploy/tokens
	find $(distdir) -name __pycache__ -prune -exec rm -r {} +

if HAVE_ZIP
pkgdata_DATA = ssrd-blender.zip
CLEANFILES += ssrd-blender.zip
# The extension, with the Python package inside it.
ssrd-blender.zip: $(srcdir)/client/blender/*.* $(srcdir)/client/python/ssrd/*.py
	$(AM_V_GEN)rm -f $@ && cd $(srcdir)/client/blender && zip -qX "$(abs_builddir)/$@" *.py *.toml ssrd/*.py
endif

if HAVE_CMOCKA
check_PROGRAMS = tests/unit/units
TESTS = $(check_PROGRAMS)
tests_unit_units_LDADD = $(SERVER_LIBS) $(CMOCKA_LIBS)
tests_unit_units_SOURCES = \
	tests/unit/base.c tests/unit/camera.c tests/unit/compute.c tests/unit/main.c tests/unit/params.c \
	tests/unit/parsers.c tests/unit/unit.h
else
check-local:
	@echo 'make check needs cmocka. Install the package libcmocka-dev and run configure again.' >&2; exit 1
endif

# Arguments go in ARGS, as in: make bench ARGS='1080p frame.exr'
bench load soak: ssrd$(EXEEXT)
	SSRD_BUILD=$(abs_builddir) PYTHONPATH=$(abs_srcdir)/tests /usr/bin/python3 -B $(srcdir)/tests/bench/$@.py $(ARGS)

fuzz-request fuzz-params fuzz-image fuzz-gbuffer fuzz-selection fuzz-manifest fuzz-frames: libssrd.a
	$(COMPILE) -fsanitize=fuzzer -fsanitize-link-c++-runtime -o $@ $(srcdir)/tests/fuzz/$$(echo $@ | cut -d- -f2).c $(srcdir)/client/frames.c \
		$(srcdir)/client/formats.c $(srcdir)/client/options.c $(SERVER_LIBS)

print-cppflags:
	@echo '-DPACKAGE_VERSION="$(PACKAGE_VERSION)"' -DHAVE_OCIO $(AM_CPPFLAGS) $(WARNINGS)

.PHONY: bench load soak print-cppflags

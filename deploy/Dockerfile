# From the project's root:  docker build -f deploy/Dockerfile --target cpu -t ssrd:cpu .
# Targets: cpu, nvidia, amd, intel. It needs BuildKit, the default since Docker 23, or Buildah.
ARG BASE=debian:12-slim

FROM ${BASE} AS build
COPY deploy/install-packages.sh deploy/fetch-ocio.sh /source/deploy/
# Debian's OpenColorIO refuses the current ACES configs and Blender 5's. The arguments are for a mirror of PyPI.
ARG PIP_INDEX_URL
ARG PIP_CERT
RUN /source/deploy/install-packages.sh build package && /source/deploy/fetch-ocio.sh /opt/ocio
COPY . /source
RUN PKG_CONFIG_PATH=/opt/ocio/lib/pkgconfig /source/deploy/build-deb.sh

FROM ${BASE} AS runtime
COPY --from=build /opt/ocio /opt/ocio
COPY --from=build /source/build/ssrd_*.deb /tmp/ssrd.deb
RUN apt-get update \
    && apt-get install -y --no-install-recommends /tmp/ssrd.deb \
    && rm -rf /tmp/ssrd.deb /var/lib/apt/lists/* \
    && useradd --uid 10001 --home-dir /cache --no-create-home ssrd \
    && install -d -o ssrd -g ssrd /data /cache
# Only these two are written to, so the root can be read-only. Drivers keep compiled kernels under HOME.
ENV SSRD_LISTEN=0.0.0.0:8080 SSRD_DATA_DIR=/data SSRD_LOG_FORMAT=json HOME=/cache TMPDIR=/cache
VOLUME /data /cache
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s CMD ["ssrctl", "health"]
ENTRYPOINT ["ssrd"]

# The NVIDIA Container Toolkit mounts the driver itself.
FROM runtime AS nvidia
RUN mkdir -p /etc/OpenCL/vendors && echo libnvidia-opencl.so.1 > /etc/OpenCL/vendors/nvidia.icd
ENV SSRD_DEVICE=gpu NVIDIA_VISIBLE_DEVICES=all NVIDIA_DRIVER_CAPABILITIES=compute,utility
# Where GKE mounts the driver.
ENV LD_LIBRARY_PATH=/usr/local/nvidia/lib64
USER 10001

# Debian 12 has no ROCm OpenCL runtime, so this takes AMD's build for Ubuntu 22.04. Needs /dev/kfd and /dev/dri.
FROM runtime AS amd
ARG ROCM_REPOSITORY
ARG ROCM_KEY
ADD --chmod=644 ${ROCM_KEY} /etc/apt/keyrings/rocm.asc
RUN : "${ROCM_REPOSITORY:?set it and ROCM_KEY from AMD's install guide}" \
    && apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates \
    && echo "deb [arch=amd64 signed-by=/etc/apt/keyrings/rocm.asc] ${ROCM_REPOSITORY} jammy main" \
        > /etc/apt/sources.list.d/rocm.list \
    && printf 'Package: *\nPin: release n=jammy\nPin-Priority: 600\n' > /etc/apt/preferences.d/rocm \
    && apt-get update \
    && apt-get install -y --no-install-recommends rocm-opencl-runtime \
    && rm -rf /var/lib/apt/lists/*
ENV SSRD_DEVICE=gpu
USER 10001

# Needs /dev/dri. Debian 12's driver knows GPUs up to 2022. For a newer one, list the addresses of the .deb files of a
# release of Intel's compute runtime in INTEL_PACKAGES.
FROM runtime AS intel
ARG INTEL_PACKAGES
RUN apt-get update \
    && if [ -z "${INTEL_PACKAGES}" ]; then apt-get install -y --no-install-recommends intel-opencl-icd; else \
        apt-get install -y --no-install-recommends ca-certificates curl \
        && curl --fail --location --create-dirs --output-dir /tmp/intel --remote-name-all ${INTEL_PACKAGES} \
        && apt-get install -y --no-install-recommends /tmp/intel/*.deb; fi \
    && rm -rf /tmp/intel /var/lib/apt/lists/*
ENV SSRD_DEVICE=gpu
USER 10001

FROM runtime AS cpu
RUN apt-get update && apt-get install -y --no-install-recommends pocl-opencl-icd && rm -rf /var/lib/apt/lists/*
ENV SSRD_DEVICE=cpu
USER 10001

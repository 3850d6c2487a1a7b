# openssl rand -hex 32 > deploy/tokens
# docker compose -f deploy/compose.yaml --profile cpu up --build     (or nvidia, amd, intel)
name: ssrd

x-service: &service
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 45s
  ports: ["127.0.0.1:8080:8080"]
  environment:
    SSRD_TOKEN_FILE: /run/secrets/tokens
  secrets: [tokens]
  volumes: ["data:/data", "cache:/cache"]
  mem_limit: ${SSRD_MEMORY:-10g}

x-build: &build
  context: ..
  dockerfile: deploy/Dockerfile

services:
  cpu:
    <<: *service
    profiles: [cpu]
    build: {<<: *build, target: cpu}
  nvidia:
    <<: *service
    profiles: [nvidia]
    build: {<<: *build, target: nvidia}
    deploy:
      resources:
        reservations:
          devices: [{driver: nvidia, count: all, capabilities: [gpu, compute, utility]}]
  amd:
    <<: *service
    profiles: [amd]
    build: {<<: *build, target: amd, args: [ROCM_REPOSITORY, ROCM_KEY]}
    devices: [/dev/kfd, /dev/dri]
    # The number of the group that owns /dev/dri/renderD128 on the host.
    group_add: ["${RENDER_GID:-109}"]
  intel:
    <<: *service
    profiles: [intel]
    build: {<<: *build, target: intel}
    devices: [/dev/dri]
    group_add: ["${RENDER_GID:-109}"]

secrets:
  tokens:
    file: tokens

volumes:
  data:
  cache:

#pragma once

#include "call.h"

typedef ExitCode Command(const Options *options);

Command command_render, command_compare, command_inspect, command_devices, command_health;
Command command_submit, command_status, command_wait, command_fetch, command_cancel, command_jobs;

/* Submits a frame as a stored job, waits, saves its outputs and deletes it. The caller owns `stats`. */
ExitCode job_render(const Options *options, const Frame *frame, json_t **stats);

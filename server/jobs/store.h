/* Stored jobs: rows in a database, and their files. Thread-safe.
 *
 * Each claim of a job has a number. Every write for a running job names it, so a node that lost its lease can change
 * nothing. Rows are JSON objects of strings, by column. */
#pragma once

#include "config.h"
#include "jobs/files.h"

#include <stdint.h>

typedef struct Store Store;

Store *store_open(const Config *config, Problem *problem);
void store_close(Store *store);

/* The folder of job files, for files.h. */
int store_folder(const Store *store);

/* Whether the latest statement reached the database. */
bool store_is_reachable(const Store *store);

/* Fails if the queue or the disk has no room for an upload of this size. */
bool store_check_room(Store *store, double bytes, Problem *problem);

typedef struct {
    const char *id, *owner, *idempotency_key, *fingerprint; /* the last two may be NULL */
    const json_t *request;
    double priority, input_bytes, memory_need;
} NewJob;

/* The job's row, or that of the earlier job with its key. The input file must be synced already. */
json_t *store_add(Store *store, const NewJob *job, Problem *problem);
json_t *store_get(Store *store, const char *id, const char *owner, Problem *problem);

/* Newest first, from just below the sequence number `before`. `state` may be NULL. */
json_t *store_list(Store *store, const char *owner, const char *state, double before, int limit, Problem *problem);

/* Cancels an unfinished job and returns its row, or deletes a finished one and returns JSON null. */
json_t *store_cancel(Store *store, const char *id, const char *owner, Problem *problem);

typedef struct {
    char id[JOB_ID_SIZE], owner[OWNER_SIZE];
    int number, failures;
    int takeovers;   /* how often a node stopped answering while it ran the job */
    json_t *request; /* the caller owns it */
    double memory_need, waited_ms;
} Claim;

/* Takes the first job that is queued or whose lease has run out, of those that need at most `capacity` bytes. If that
 * one needs more than `available`, it takes none, so that small jobs cannot starve a large one. */
bool store_claim(Store *store, double capacity, double available, Claim *claim);

typedef enum { CLAIM_HELD, CLAIM_LOST, CLAIM_UNKNOWN } ClaimState;

ClaimState store_renew(Store *store, const Claim *claim, double progress);

/* `state` is "done" or "failed"; `result` holds "stats" and "outputs", or "problem". */
ClaimState store_finish(Store *store, const Claim *claim, const char *state, const json_t *result);

/* Puts the job back in the queue. */
ClaimState store_release(Store *store, const Claim *claim, bool count_failure);

typedef struct {
    double queued, running, bytes;
} StoreLoad;

/* Waits at most a second for another thread's store_answer_load, so that a sick database holds up no asker. */
bool store_ask_load(Store *store, StoreLoad *load);
void store_answer_load(Store *store);

/* Deletes finished jobs that are past --keep-results. */
void store_expire(Store *store);

/* Removes files that no job names and that are older than `age` seconds. */
void store_sweep(Store *store, double age);

/* Waits a while, and says whether another node changed something. */
bool store_listen(Store *store, double seconds);

double row_number(const json_t *row, const char *column);
bool row_is_unfinished(const json_t *row);

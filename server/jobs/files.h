/* The files of stored jobs, in one folder: ID.in holds the upload, and ID.CLAIM.out all outputs of one attempt. An
 * attempt's file counts only once the database names it, so outputs appear whole or not at all. */
#pragma once

#include "base/problem.h"

enum { JOB_ID_SIZE = 33, INPUT_FILE = 0 };

/* An owner is the SHA-256 of a token in hexadecimal, or "" on a server without tokens. */
enum { OWNER_SIZE = 65 };

/* 128 random bits in hexadecimal. */
void job_id_new(char id[JOB_ID_SIZE]);
bool job_id_is_valid(const char *id);

/* `claim` is INPUT_FILE, or the attempt's number. Descriptors are -1 on failure, with errno set. */
int job_file_create(int folder, const char *id, int claim);
int job_file_open(int folder, const char *id, int claim);
void job_file_remove(int folder, const char *id, int claim);

/* Makes the file's contents and its name survive a power cut. */
bool job_file_sync(int folder, int fd, Problem *problem);

typedef bool FileIsWanted(void *context, const char *id, int claim);

/* Removes job files that are not wanted and have not changed for `age` seconds. */
void job_files_sweep(int folder, double age, FileIsWanted *is_wanted, void *context);

#pragma once

/* The main function of a worker process: answers the daemon on WORKER_SOCKET until it closes. */
int worker_main(void);

/* Runs a fit on a thread of its own, so that R's thread stays free to notice Ctrl-C and Esc. */
#include "../host.h"

#include <errno.h>
#include <process.h>
#include <string.h>
#include <windows.h>

/* The body of a job's thread, which calls the library. */
static unsigned __stdcall run(void *work) {
  library_call(work);
  return 0;
}

/* Starts a job's thread. On failure it returns 0, and puts the reason in the job's error. */
int worker_start(job *work) {
  work->thread = (HANDLE)_beginthreadex(NULL, 0, run, work, 0, NULL);
  if (!work->thread) set_error(&work->error, "memory", NOT_STARTED, strerror(errno));
  return work->thread != NULL;
}

/* Waits for up to WAIT_MILLISECONDS, and returns whether the job has finished. */
int worker_wait(job *work) { return WaitForSingleObject(work->thread, WAIT_MILLISECONDS) == WAIT_OBJECT_0; }

/* Cancels the job if it is still running, waits for its thread to end, and closes the thread's handle. */
void worker_stop(job *work) {
  __atomic_store_n(&work->control.cancel, 1, __ATOMIC_SEQ_CST);
  WaitForSingleObject(work->thread, INFINITE);
  CloseHandle(work->thread);
}

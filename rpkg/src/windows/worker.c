/* Runs a fit on a thread of its own, so that R's thread stays free to notice Ctrl-C and Esc. */
#include "../host.h"

#include <errno.h>
#include <process.h>
#include <string.h>
#include <windows.h>

static unsigned __stdcall run(void *work) {
  library_call(work);
  return 0;
}

int worker_start(job *work) {
  work->thread = (HANDLE)_beginthreadex(NULL, 0, run, work, 0, NULL);
  if (!work->thread) set_error(&work->error, "memory", NOT_STARTED, strerror(errno));
  return work->thread != NULL;
}

int worker_wait(job *work) { return WaitForSingleObject(work->thread, WAIT_MILLISECONDS) == WAIT_OBJECT_0; }

void worker_stop(job *work) {
  __atomic_store_n(&work->control.cancel, 1, __ATOMIC_SEQ_CST);
  WaitForSingleObject(work->thread, INFINITE);
  CloseHandle(work->thread);
}

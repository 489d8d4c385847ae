/* Keeps R's signal handlers and Go's from harming each other. R's handlers expect to run on R's thread, and some
 * jump away and never return. Any handler that runs on one of Go's threads must use the alternate signal stack, because
 * a goroutine's own stack is too small. */
#include "../host.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/time.h>

static pthread_t r_thread; /* the thread on which R runs */

/* The signals whose handlers Go replaces as it loads. */
static const int taken[] = {SIGSEGV, SIGPIPE, SIGBUS, SIGFPE, SIGURG};
enum { SEGV, PIPE, TAKEN = sizeof taken / sizeof *taken }; /* two indices into taken, and its length */

static struct sigaction r_actions[TAKEN]; /* R's handlers of those signals, from before Go was loaded */
static struct sigaction go_segv;          /* Go's handler of SIGSEGV */
static struct sigaction r_profiler;       /* Rprof's handler of SIGPROF */
static int go_has_handlers;               /* whether Go has installed its handlers, here or in a parent process */

/* Passes a signal to a saved handler. If that is the default action, it restores the default instead. */
static void invoke(const struct sigaction *action, int number, siginfo_t *info, void *context) {
  if (action->sa_handler == SIG_DFL) {
    signal(number, SIG_DFL); /* the faulting instruction runs again, and ends the process */
  } else if (action->sa_flags & SA_SIGINFO) {
    action->sa_sigaction(number, info, context);
  } else if (action->sa_handler != SIG_IGN) {
    action->sa_handler(number);
  }
}

/* Installs a handler that runs on the alternate signal stack, with every signal blocked. */
static void install(int number, void (*handler)(int, siginfo_t *, void *)) {
  struct sigaction action;
  memset(&action, 0, sizeof action);
  action.sa_sigaction = handler;
  action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESTART;
  sigfillset(&action.sa_mask);
  sigaction(number, &action, NULL);
}

/* Handles SIGSEGV by passing it to R's handler on R's thread, and to Go's on any other. When the C stack overflows, R's
 * handler jumps to the prompt and never returns. If Go's handler had called it, every signal would stay blocked for
 * good, so this one first restores the signal mask of the interrupted code. */
static void on_segv(int number, siginfo_t *info, void *context) {
  if (!pthread_equal(pthread_self(), r_thread)) {
    invoke(&go_segv, number, info, context);
    return;
  }
  pthread_sigmask(SIG_SETMASK, &((ucontext_t *)context)->uc_sigmask, NULL);
  invoke(&r_actions[SEGV], number, info, context);
}

/* Records R's handlers before Go replaces them. In a forked child it first puts them back, since the new runtime must
 * find R's handlers and not those of the parent's runtime. SIGPIPE's is R's already.
 *
 * Go's threads run from the moment that it loads, so the other handlers must be made safe now, and not at the first call. */
void signals_before_load(void) {
  signals_before_call();
  for (int k = 0; k < TAKEN; k++) {
    if (go_has_handlers && k != PIPE) sigaction(taken[k], &r_actions[k], NULL);
    sigaction(taken[k], NULL, &r_actions[k]);
  }
  go_has_handlers = 0;
}

/* Takes two signals back from the Go runtime that has just been loaded. SIGSEGV goes to on_segv. SIGPIPE goes straight
 * to R, because R's handler of it also jumps away, and Go writes to no pipe. */
void signals_after_load(void) {
  go_has_handlers = 1;
  sigaction(SIGPIPE, &r_actions[PIPE], NULL);
  sigaction(SIGSEGV, NULL, &go_segv);
  install(SIGSEGV, on_segv);
}

/* Handles SIGPROF, the tick of Rprof's timer. Go's threads accept SIGPROF whatever their mask, and Rprof's handler
 * would overrun a goroutine's stack. This handler runs on the signal stack. It calls Rprof's if it is on R's thread,
 * and otherwise sends the signal on to that thread. */
static void on_profile(int number, siginfo_t *info, void *context) {
  const int saved_errno = errno;
  if (pthread_equal(pthread_self(), r_thread)) {
    /* Rprof's handler installs itself again, so the timer is stopped until this handler is back in its place. */
    struct itimerval stopped = {{0, 0}, {0, 0}}, running;
    setitimer(ITIMER_PROF, &stopped, &running);
    invoke(&r_profiler, number, info, context);
    install(SIGPROF, on_profile);
    running.it_value = running.it_interval;
    setitimer(ITIMER_PROF, &running, NULL);
  } else {
    pthread_kill(r_thread, SIGPROF);
  }
  errno = saved_errno;
}

/* Makes the current handlers of SIGPROF and SIGCHLD safe on Go's threads. The changes stay in place after the call to
 * the library, since Go's garbage collector can run at any time. */
void signals_before_call(void) {
  struct sigaction current;
  r_thread = pthread_self();
  sigaction(SIGPROF, NULL, &current);
  if (current.sa_handler != SIG_DFL && current.sa_handler != SIG_IGN && current.sa_sigaction != on_profile) {
    r_profiler = current;
    install(SIGPROF, on_profile);
  }
  /* Go's threads accept SIGCHLD as well, for which the packages parallel and processx install handlers. */
  sigaction(SIGCHLD, NULL, &current);
  if (current.sa_handler != SIG_DFL && current.sa_handler != SIG_IGN && !(current.sa_flags & SA_ONSTACK)) {
    current.sa_flags |= SA_ONSTACK;
    sigaction(SIGCHLD, &current, NULL);
  }
}

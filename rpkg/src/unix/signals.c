/* Keeps R's signal handlers and Go's out of each other's way. */
#include "../host.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/time.h>

static pthread_t r_thread;

/* The signals whose handlers Go replaces as it loads. */
static const int taken[] = {SIGSEGV, SIGPIPE, SIGBUS, SIGFPE, SIGURG};
enum { SEGV, PIPE, TAKEN = sizeof taken / sizeof *taken };
static struct sigaction r_actions[TAKEN], go_segv, r_profiler;
static int go_has_handlers;

static void invoke(const struct sigaction *action, int number, siginfo_t *info, void *context) {
  if (action->sa_handler == SIG_DFL) {
    signal(number, SIG_DFL); /* the faulting instruction runs again, and ends the process */
  } else if (action->sa_flags & SA_SIGINFO) {
    action->sa_sigaction(number, info, context);
  } else if (action->sa_handler != SIG_IGN) {
    action->sa_handler(number);
  }
}

static void install(int number, void (*handler)(int, siginfo_t *, void *)) {
  struct sigaction action;
  memset(&action, 0, sizeof action);
  action.sa_sigaction = handler;
  action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESTART;
  sigfillset(&action.sa_mask);
  sigaction(number, &action, NULL);
}

/* On a C stack overflow R's handler jumps to the prompt and never returns. Had
 * Go's handler called it, every signal would stay blocked for good. */
static void on_segv(int number, siginfo_t *info, void *context) {
  if (!pthread_equal(pthread_self(), r_thread)) {
    invoke(&go_segv, number, info, context);
    return;
  }
  pthread_sigmask(SIG_SETMASK, &((ucontext_t *)context)->uc_sigmask, NULL);
  invoke(&r_actions[SEGV], number, info, context);
}

/* In a forked child, the new runtime must find R's handlers, not its parent's. */
void signals_before_load(void) {
  r_thread = pthread_self();
  for (int k = 0; k < TAKEN; k++) {
    if (go_has_handlers && k != PIPE) sigaction(taken[k], &r_actions[k], NULL);
    sigaction(taken[k], NULL, &r_actions[k]);
  }
  go_has_handlers = 0;
}

void signals_after_load(void) {
  go_has_handlers = 1;
  sigaction(SIGPIPE, &r_actions[PIPE], NULL); /* it jumps too, and Go writes to no pipe */
  sigaction(SIGSEGV, NULL, &go_segv);
  install(SIGSEGV, on_segv);
}

/* Go's threads accept SIGPROF whatever their mask, and Rprof's handler would
 * overrun a goroutine's stack. This one runs on the signal stack. */
static void on_profile(int number, siginfo_t *info, void *context) {
  const int saved_errno = errno;
  if (pthread_equal(pthread_self(), r_thread)) {
    /* R's handler installs itself again, so no tick may come until ours is back. */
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

/* The wrapper stays after the call, since Go's collector can run at any time. */
void signals_before_call(void) {
  struct sigaction current;
  r_thread = pthread_self();
  sigaction(SIGPROF, NULL, &current);
  if (current.sa_handler != SIG_DFL && current.sa_handler != SIG_IGN && current.sa_sigaction != on_profile) {
    r_profiler = current;
    install(SIGPROF, on_profile);
  }
  /* Go's threads accept SIGCHLD as well, which parallel and processx handle. */
  sigaction(SIGCHLD, NULL, &current);
  if (current.sa_handler != SIG_DFL && current.sa_handler != SIG_IGN && !(current.sa_flags & SA_ONSTACK)) {
    current.sa_flags |= SA_ONSTACK;
    sigaction(SIGCHLD, &current, NULL);
  }
}

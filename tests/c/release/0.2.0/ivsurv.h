/* The declarations of release 0.2.0, which programs have compiled in. It never changes. */
#ifndef IVSURV_H
#define IVSURV_H
#include <stddef.h>
#include <stdint.h>
#ifdef __cplusplus
extern "C" {
#endif
#define IVSURV_VERSION "0.2.0"
const char *ivsurv_version(void);
typedef struct {
  const char *role;
  const char *name;
  const double *values;
  int64_t length;
} ivsurv_column;
typedef struct {
  size_t size;
  volatile int32_t cancel;
  volatile int32_t done;
  volatile int32_t total;
} ivsurv_control;
#define IVSURV_CONTROL_INIT {sizeof(ivsurv_control), 0, 0, 0}
typedef enum {
  IVSURV_OK = 0,
  IVSURV_BAD_ARGUMENT = 1,
  IVSURV_BAD_DATA = 2,
  IVSURV_UNSUPPORTED = 3,
  IVSURV_NO_CONVERGENCE = 4,
  IVSURV_OVER_LIMIT = 5,
  IVSURV_NO_MEMORY = 6,
  IVSURV_CANCELLED = 7,
  IVSURV_INTERNAL = 8
} ivsurv_status;
typedef struct {
  char kind[32];
  char message[1024];
} ivsurv_error;
#define IVSURV_MAX_COLUMNS 20000
#define IVSURV_MAX_OPTIONS_BYTES 1048576
typedef struct ivsurv_result ivsurv_result;
ivsurv_status ivsurv_fit(const char *fitter, const ivsurv_column *columns, int64_t n_columns,
                         const char *options, ivsurv_control *control, ivsurv_result **result,
                         ivsurv_error *error);
const double *ivsurv_result_array(const ivsurv_result *result, const char *name, int64_t *rows,
                                  int64_t *cols);
const char *ivsurv_result_name(const ivsurv_result *result, int64_t index);
const char *ivsurv_result_text(const ivsurv_result *result, const char *name, int64_t index);
void ivsurv_result_free(ivsurv_result *result);
#ifdef __cplusplus
}
#endif
#endif

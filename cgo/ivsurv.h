/* libivsurv: causal effects on time-to-event outcomes from an instrumental variable.
 *
 * A call takes named columns and JSON options, and returns a result that holds named arrays and texts.
 * There are two ways to use the library:
 *
 *   - ivsurv_fit fits a model, computes any outputs that its options ask for, and keeps nothing.
 *   - ivsurv_model_fit does the same and keeps the model. ivsurv_model_query then asks it for predictions,
 *     curves and tests, as often as is wanted, until ivsurv_model_free.
 *
 * Every function may be called from many threads at once. docs/c-api.md lists the columns' roles, the options
 * and the results, has complete programs, and says what a host must know about fork and signals.
 * docs/methods.md defines the statistics.
 */
#ifndef IVSURV_H
#define IVSURV_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define IVSURV_VERSION "0.3.0"

/* Returns the version of the library that is loaded. */
const char *ivsurv_version(void);

/* A column of data. The library reads it during the call, never changes it, and keeps no pointer to it.
 * Every value must be finite, so remove the rows with missing values first. Only a scan of variants takes NaN, for a
 * missing genotype or exposure. */
typedef struct {
  const char *role; /* its part in the model, such as "time", "status", "treatment" or "instrument" */
  const char *name; /* in UTF-8, for messages and the names of terms; NULL stands for the role */
  const double *values;
  int64_t length;
} ivsurv_column;

/* Lets another thread watch a call's progress and stop it. Start from IVSURV_CONTROL_INIT. */
typedef struct {
  size_t size;             /* sizeof(ivsurv_control), so that later versions can add fields */
  volatile int32_t cancel; /* set it to 1, and the call soon returns IVSURV_CANCELLED */
  volatile int32_t done;   /* how many replicates, or other steps, have finished */
  volatile int32_t total;  /* how many there are in all */
} ivsurv_control;

#define IVSURV_CONTROL_INIT {sizeof(ivsurv_control), 0, 0, 0}

/* How a call ended. The quoted word is the kind in its ivsurv_error. */
typedef enum {
  IVSURV_OK = 0,
  IVSURV_BAD_ARGUMENT = 1,   /* "argument": the call is malformed, or an option is wrong */
  IVSURV_BAD_DATA = 2,       /* "data": the model cannot take these columns */
  IVSURV_UNSUPPORTED = 3,    /* "unsupported": no valid method exists for this combination */
  IVSURV_NO_CONVERGENCE = 4, /* "convergence": an iteration failed, and nothing can be reported */
  IVSURV_OVER_LIMIT = 5,     /* "limit": the call is larger than one of the limits below */
  IVSURV_NO_MEMORY = 6,      /* "memory": the system has too little memory */
  IVSURV_CANCELLED = 7,      /* "cancelled": the call's control said to stop */
  IVSURV_INTERNAL = 8        /* "internal": the library has a bug; it stays usable */
} ivsurv_status;

/* Why a call failed. Both strings are empty after a success. For the error's code and particulars,
 * see the option "error_result". */
typedef struct {
  char kind[32];      /* the quoted word beside the status */
  char message[1024]; /* in UTF-8 */
} ivsurv_error;

/* The limits of one call, which also takes at most 1,000,000 replicates and 1,024 threads; and the most models
 * that may be held at once. */
#define IVSURV_MAX_ROWS 500000000 /* in any one column */
#define IVSURV_MAX_VARIABLES 5000 /* terms, instruments and the weights' covariates, together */
#define IVSURV_MAX_COLUMNS 20000
#define IVSURV_MAX_OPTIONS_BYTES 1048576
#define IVSURV_MAX_MODELS 10000

/* The named arrays and texts that a call returns. It does not depend on any model, and never changes. */
typedef struct ivsurv_result ivsurv_result;

/* A fitted model. The pointer is only a handle: the library checks it at each call, and never uses one twice. */
typedef struct ivsurv_model ivsurv_model;

/* Fits a model, and computes the outputs that the option "output" lists.
 *
 * The fitter is "wcoxph", "wcrr", "ivcox", "addhaz", "ivaddhaz" or "ivaft", or "variants" for a scan of genetic
 * variants. The options are a JSON object. Options, control and error may be NULL. The fitter "power" instead plans a study from the options alone: pass NULL and 0 for
 * the columns.
 *
 * The fitter "pool" combines the results from several imputed data sets, which are its columns.
 *
 * On success, *result must later be given to ivsurv_result_free. It may hold warnings, in the texts "warning":
 * always read them. On failure *result is NULL, unless the option "error_result" is true. */
ivsurv_status ivsurv_fit(const char *fitter, const ivsurv_column *columns, int64_t n_columns,
                         const char *options, ivsurv_control *control, ivsurv_result **result,
                         ivsurv_error *error);

/* Does what ivsurv_fit does, and also keeps the fitted model. The model has its own copy of the data, so the
 * caller may free or change the columns as soon as this returns.
 *
 * On success, *model must later be given to ivsurv_model_free. On failure *model is NULL. */
ivsurv_status ivsurv_model_fit(const char *fitter, const ivsurv_column *columns, int64_t n_columns,
                               const char *options, ivsurv_control *control, ivsurv_model **model,
                               ivsurv_result **result, ivsurv_error *error);

/* Computes, from a fitted model, the outputs that the option "output" lists. Their values are those that
 * ivsurv_fit would give. A query does not change the model, so many threads may query one model at once.
 *
 * The columns hold only what the outputs need, such as new subjects and times; with none, pass NULL and 0. The
 * options start from the fit's, and only those of the outputs and the variance may be given. The result holds
 * the outputs and their warnings, and is as in ivsurv_fit. A model that is NULL, has been freed or never
 * existed gives IVSURV_BAD_ARGUMENT. A query that fails or is cancelled leaves the model usable. */
ivsurv_status ivsurv_model_query(const ivsurv_model *model, const ivsurv_column *columns, int64_t n_columns,
                                 const char *options, ivsurv_control *control, ivsurv_result **result,
                                 ivsurv_error *error);

/* Frees a model. Queries that are running finish first, though this does not wait for them, and results stay
 * valid. NULL is allowed. A model that has been freed or never existed gives IVSURV_BAD_ARGUMENT. */
ivsurv_status ivsurv_model_free(ivsurv_model *model);

/* Returns the array of a name, stored by columns, and sets its numbers of rows and columns. Returns NULL if
 * there is no such array. Rows and cols may be NULL. Like every pointer that the functions below return,
 * it lasts as long as the result. */
const double *ivsurv_result_array(const ivsurv_result *result, const char *name, int64_t *rows,
                                  int64_t *cols);

/* Lists the arrays: returns the name of array number index, from 0, or NULL past the last. */
const char *ivsurv_result_name(const ivsurv_result *result, int64_t index);

/* Each name of a text stands for a list of strings. Returns string number index of that list, from 0,
 * or NULL past the last. */
const char *ivsurv_result_text(const ivsurv_result *result, const char *name, int64_t index);

/* Lists the texts: returns the name of list number index, from 0, or NULL past the last. */
const char *ivsurv_result_text_name(const ivsurv_result *result, int64_t index);

/* Frees a result. NULL is allowed. */
void ivsurv_result_free(ivsurv_result *result);

#ifdef __cplusplus
}
#endif

#endif

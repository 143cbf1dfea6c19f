/* A stub of IBM's client library, libmqm_r.so, with a small queue manager inside it. ibm_stub.py compiles it.
 *
 * It follows IBM's reference pages for the MQI calls and reason codes, and includes none of IBM's headers. It opens no
 * socket. Its state is in STATE_FILE, which every process maps, so the messages outlive a bridge that is killed.
 * It leaves out priorities, groups, properties, browsing, the expiry of messages, authorities and TLS itself.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { OK, WARNING, FAILED };
enum {
    BACKED_OUT = 2003, CONNECTION_BROKEN = 2009, DATA_LENGTH_ERROR = 2010, EXPIRY_ERROR = 2013, HCONN_ERROR = 2018,
    HOBJ_ERROR = 2019, SYNCPOINT_LIMIT_REACHED = 2024, MD_ERROR = 2026, NO_MSG_AVAILABLE = 2033, NOT_AUTHORIZED = 2035,
    NOT_OPEN_FOR_INPUT = 2037, NOT_OPEN_FOR_OUTPUT = 2039, OBJECT_IN_USE = 2042, Q_MGR_NAME_ERROR = 2058,
    TRUNCATED_MSG_ACCEPTED = 2079, TRUNCATED_MSG_FAILED = 2080, UNKNOWN_OBJECT_NAME = 2085, NOT_OPEN_FOR_SET_ALL = 2095,
    FORMAT_ERROR = 2110, NOT_CONVERTED = 2119, CONVERTED_MSG_TOO_BIG = 2120, CD_ERROR = 2277,
    SSL_ALREADY_INITIALIZED = 2391,
};
enum { OPEN_INPUT = 1 | 2 | 4, OPEN_EXCLUSIVE = 4, OPEN_OUTPUT = 0x10, OPEN_SET_ALL_CONTEXT = 0x800 };
enum { GET_WAIT = 1, GET_SYNCPOINT = 2, GET_ACCEPT_TRUNCATED = 0x40, GET_CONVERT = 0x4000, MATCH_MSG_ID = 1 };
enum { PUT_SYNCPOINT = 2, PUT_NEW_MSG_ID = 0x40, PUT_SET_ALL_CONTEXT = 0x800 };
enum { UNLIMITED = -1, USER_AND_PASSWORD = 1, CLIENT_CCSID = 1208 };

/* The MQI's structures on 64-bit Linux. Only the fields that the stub uses have names. */
typedef struct {
    char id[4], skip1[12];
    int expiry, skip2, encoding, ccsid;
    char format[8], skip3[8], message_id[24], skip4[24];
    int backout_count;
    char skip5[204], put_date_and_time[16], skip6[44];
} MQMD;
typedef struct { char skip1[8]; int options, wait_ms; char skip2[56]; int match_options; } MQGMO;
typedef struct { char skip[8]; int options; } MQPMO;
typedef struct { char skip[12], name[48]; } MQOD;
typedef struct { char skip[8], key_repository[256]; } MQSCO;
typedef struct {
    char skip1[8];
    int authentication;
    char *user, skip2[4];
    int user_length;
    char skip3[8], *password, skip4[4];
    int password_length;
} MQCSP;
typedef struct {
    char name[20], skip1[824];
    int longest_message;
    char skip2[176], servers[264], skip3[192];
    int heartbeat;
    char skip4[204], cipher[32], *peer_name;
    int peer_name_length;
} MQCD;
typedef struct {
    char skip1[8];
    int options;
    MQCD *channel;
    char skip2[128];
    MQSCO *tls;
    char skip3[32];
    MQCSP *login;
} MQCNO;
_Static_assert(sizeof(MQMD) == 364, "the length of an MQMD of version 2");

typedef struct { int handle, pid, longest_message, uncommitted; bool broken, tls; char description[1024]; } Connection;
typedef struct { int handle, connection, pid, queue, options; } OpenQueue;
typedef struct {
    enum { REMOVED, AVAILABLE, GOT, PUT } state; /* GOT and PUT await a commit by `connection` */
    int queue, connection, length, warning;
    size_t offset;
    MQMD descriptor;
} Message;
typedef struct { char verb[8]; int reason, after, times; bool takes_effect; } Fault;

static struct {
    pthread_mutex_t lock;
    int last_number; /* for handles and message IDs. Never reused, since an earlier test's objects may close late */
    struct {
        char queues[8][49], user[64], password[64];
        int uncommitted_limit, longest_message, message_count;
        bool zos;
        size_t bytes_used;
        Fault fault;
        Connection connections[16];
        OpenQueue open[32];
    } now;
    Message messages[20000];
    char bytes[64 << 20];
} *shared;

#define manager (shared->now)
#define EACH(item, array) for (__typeof__(&(array)[0]) item = (array); item < (array) + sizeof(array) / sizeof *item; item++)
#define EACH_MESSAGE(item) for (Message *item = shared->messages; item < shared->messages + manager.message_count; item++)

static void require(bool condition, const char *what) {
    if (condition) return;
    fprintf(stderr, "the IBM MQ stub lacks %s\n", what);
    abort();
}

__attribute__((constructor)) static void map_state(void) {
    int file = open(STATE_FILE, O_RDWR | O_CREAT, 0600);
    bool first = lseek(file, 0, SEEK_END) == 0;
    require(ftruncate(file, sizeof *shared) == 0, "its state file");
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    require(shared != MAP_FAILED, "memory");
    close(file);
    if (!first) return;
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST); /* its holder may be killed */
    pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE); /* Python may collect a queue inside a `visit` */
    pthread_mutex_init(&shared->lock, &attributes);
}

/* ---- The queue manager ---- */

static void end_unit_of_work(Connection *connection, bool commit) {
    EACH_MESSAGE(message) {
        if (message->connection != connection->handle) continue;
        if (message->state == GOT && !commit) message->descriptor.backout_count++;
        message->state = (message->state == PUT) == commit ? AVAILABLE : REMOVED;
        message->connection = 0;
    }
    connection->uncommitted = 0;
}

static void close_queues(Connection *connection) {
    EACH(open, manager.open) if (open->connection == connection->handle) *open = (OpenQueue){0};
}

static void break_connection(Connection *connection) {
    end_unit_of_work(connection, false);
    close_queues(connection);
    connection->broken = true;
}

static bool is_live(const Connection *connection) { return connection->handle && !connection->broken; }

/* Also backs out the work of any process that has ended without disconnecting. */
static void lock(void) {
    if (pthread_mutex_lock(&shared->lock) == EOWNERDEAD) pthread_mutex_consistent(&shared->lock);
    EACH(connection, manager.connections) {
        if (!connection->handle || kill(connection->pid, 0) == 0) continue;
        break_connection(connection);
        *connection = (Connection){0};
    }
}

static void unlock(void) { pthread_mutex_unlock(&shared->lock); }

/* A name ends at a null or at its trailing blanks. */
static bool is_named(const char *field, size_t size, const char *name) {
    size_t length = strnlen(field, size);
    while (length && field[length - 1] == ' ') length--;
    return length == strlen(name) && !memcmp(field, name, length);
}

static int find_queue(const char *name) {
    EACH(queue, manager.queues) if (**queue && is_named(name, 48, *queue)) return queue - manager.queues;
    return -1;
}

static OpenQueue *find_open(const Connection *connection, int handle) {
    EACH(open, manager.open) if (open->handle == handle && open->connection == connection->handle) return open;
    return NULL;
}

static bool has_id(const MQMD *descriptor) { return memcmp(descriptor->message_id, (char[24]){0}, 24); }

static Message *store(int queue, MQMD *descriptor, bool new_id, const char *body, int length) {
    require(manager.message_count < 20000 && manager.bytes_used + length <= sizeof shared->bytes, "room for a message");
    if (new_id || !has_id(descriptor)) snprintf(descriptor->message_id, 24, "%023d", ++shared->last_number);
    Message *message = &shared->messages[manager.message_count];
    *message = (Message){AVAILABLE, queue, .length = length, .offset = manager.bytes_used, .descriptor = *descriptor};
    memcpy(shared->bytes + message->offset, body, length);
    manager.bytes_used += length;
    manager.message_count++;
    return message;
}

/* ---- What every call does first and last ---- */

typedef struct { Connection *connection; int reason, injected; } Call;

/* Takes the lock. The verb is to be carried out only if the call's reason is still zero. */
static Call begin(const char *verb, int handle) {
    lock();
    Call call = {0};
    if (strcmp(verb, "MQCONNX")) {
        EACH(connection, manager.connections) if (handle && connection->handle == handle) call.connection = connection;
        call.reason = !call.connection ? HCONN_ERROR : call.connection->broken ? CONNECTION_BROKEN : 0;
    }
    Fault *fault = &manager.fault;
    if (!call.reason && fault->times && !strcmp(fault->verb, verb) && fault->after-- <= 0) {
        fault->times--;
        call.injected = fault->reason;
        if (!fault->takes_effect) call.reason = fault->reason;
    }
    return call;
}

static void finish(Call call, bool is_warning, int *code, int *reason) {
    if (call.connection && call.injected == CONNECTION_BROKEN) break_connection(call.connection);
    if (call.connection && call.injected == BACKED_OUT) end_unit_of_work(call.connection, false);
    *reason = call.injected ? call.injected : call.reason;
    *code = !*reason ? OK : is_warning ? WARNING : FAILED;
    unlock();
}

/* ---- The MQI ---- */

static bool is_known_login(const MQCSP *login) {
    if (!login || login->authentication != USER_AND_PASSWORD) return !*manager.user;
    return is_named(login->user, login->user_length, manager.user)
        && is_named(login->password, login->password_length, manager.password);
}

static int connect_client(const char *name, const MQCNO *options, int *handle) {
    const MQCD *channel = options->channel;
    if (!channel) return CD_ERROR;
    if (!is_named(name, 48, "QM1")) return Q_MGR_NAME_ERROR;
    if (!is_known_login(options->login)) return NOT_AUTHORIZED;
    Connection *new = NULL;
    bool tls_is_set_up = false;
    EACH(connection, manager.connections) {
        if (!connection->handle && !new) new = connection;
        tls_is_set_up |= is_live(connection) && connection->tls && connection->pid == getpid();
    }
    require(new, "room for a connection");
    *handle = ++shared->last_number;
    *new = (Connection){*handle, getpid(), channel->longest_message, .tls = *channel->cipher};
    snprintf(new->description, sizeof new->description, "%.20s\n%.264s\n%d\n%.32s\n%.*s\n%.256s\n%d", channel->name,
             channel->servers, channel->heartbeat, channel->cipher, channel->peer_name_length,
             channel->peer_name ? channel->peer_name : "", options->tls ? options->tls->key_repository : "",
             options->options);
    return options->tls && tls_is_set_up ? SSL_ALREADY_INITIALIZED : 0;
}

void MQCONNX(char *name, MQCNO *options, int *handle, int *code, int *reason) {
    Call call = begin("MQCONNX", 0);
    if (!call.reason) call.reason = connect_client(name, options, handle);
    finish(call, call.reason == SSL_ALREADY_INITIALIZED, code, reason);
}

/* A disconnect commits. On z/OS it leaves queues open until the channel ends, and a process's connections share one. */
void MQDISC(int *handle, int *code, int *reason) {
    Call call = begin("MQDISC", *handle);
    if (call.connection) {
        end_unit_of_work(call.connection, !call.reason);
        if (!manager.zos) close_queues(call.connection);
        *call.connection = (Connection){0};
        call.connection = NULL;
        *handle = -1;
        bool channel_runs = false;
        EACH(other, manager.connections) channel_runs |= is_live(other) && other->pid == getpid();
        EACH(open, manager.open) if (!channel_runs && open->pid == getpid()) *open = (OpenQueue){0};
    }
    finish(call, false, code, reason);
}

static int open_queue(Connection *connection, const MQOD *object, int options, int *handle) {
    int queue = find_queue(object->name);
    if (queue < 0) return UNKNOWN_OBJECT_NAME;
    OpenQueue *new = NULL;
    EACH(open, manager.open) {
        bool both_read = open->queue == queue && open->options & OPEN_INPUT && options & OPEN_INPUT;
        if (both_read && (open->options | options) & OPEN_EXCLUSIVE) return OBJECT_IN_USE;
        if (!open->handle) new = open;
    }
    require(new, "room for an open queue");
    *new = (OpenQueue){*handle = ++shared->last_number, connection->handle, getpid(), queue, options};
    return 0;
}

void MQOPEN(int connection, MQOD *object, int options, int *handle, int *code, int *reason) {
    Call call = begin("MQOPEN", connection);
    if (!call.reason) call.reason = open_queue(call.connection, object, options, handle);
    finish(call, false, code, reason);
}

void MQCLOSE(int connection, int *handle, int options, int *code, int *reason) {
    Call call = begin("MQCLOSE", connection);
    if (!call.reason) {
        OpenQueue *open = find_open(call.connection, *handle);
        if (open) *open = (OpenQueue){0}, *handle = -1;
        else call.reason = HOBJ_ERROR;
    }
    finish(call, false, code, reason);
}

static void name_charset(int ccsid, char name[16]) { snprintf(name, 16, ccsid == 1208 ? "UTF-8" : "IBM%03d", ccsid); }

/* Returns a warning, and leaves the buffer as it is, if the message cannot be converted. */
static int convert(MQMD *descriptor, int ccsid, char *buffer, int size, int *length) {
    if (descriptor->ccsid == ccsid || !*length) return 0;
    if (!is_named(descriptor->format, 8, "MQSTR")) return FORMAT_ERROR;
    char from[16], to[16];
    name_charset(descriptor->ccsid, from);
    name_charset(ccsid, to);
    iconv_t converter = iconv_open(to, from);
    if (converter == (iconv_t)-1) return NOT_CONVERTED;
    char *converted = malloc(size), *in = buffer, *out = converted;
    size_t in_left = *length, out_left = size;
    int warning = 0;
    if (iconv(converter, &in, &in_left, &out, &out_left) == (size_t)-1) {
        warning = errno == E2BIG ? CONVERTED_MSG_TOO_BIG : NOT_CONVERTED;
    } else {
        memcpy(buffer, converted, *length = out - converted);
        descriptor->ccsid = ccsid;
    }
    free(converted);
    iconv_close(converter);
    return warning;
}

static int check_transfer(const Connection *connection, const MQMD *descriptor, int length, bool syncpoint) {
    if (memcmp(descriptor->id, "MD  ", 4)) return MD_ERROR;
    if (length > connection->longest_message || length > manager.longest_message) return DATA_LENGTH_ERROR;
    return syncpoint && connection->uncommitted >= manager.uncommitted_limit ? SYNCPOINT_LIMIT_REACHED : 0;
}

/* Sets `found` if a message is returned, whole or not. The reason is then only a warning. */
static int get(Connection *connection, int handle, MQMD *descriptor, const MQGMO *how, int size, char *buffer,
               int *length, bool *found) {
    OpenQueue *open = find_open(connection, handle);
    if (!open) return HOBJ_ERROR;
    if (!(open->options & OPEN_INPUT)) return NOT_OPEN_FOR_INPUT;
    int problem = check_transfer(connection, descriptor, size, how->options & GET_SYNCPOINT);
    if (problem) return problem;
    bool by_id = how->match_options & MATCH_MSG_ID && has_id(descriptor);
    int wanted_ccsid = descriptor->ccsid ? descriptor->ccsid : CLIENT_CCSID;
    EACH_MESSAGE(message) {
        if (message->state != AVAILABLE || message->queue != open->queue) continue;
        if (by_id && memcmp(descriptor->message_id, message->descriptor.message_id, 24)) continue;
        bool fits = message->length <= size;
        *found = true;
        *descriptor = message->descriptor;
        *length = message->length;
        memcpy(buffer, shared->bytes + message->offset, fits ? message->length : size);
        if (!fits && !(how->options & GET_ACCEPT_TRUNCATED)) return TRUNCATED_MSG_FAILED;
        if (how->options & GET_SYNCPOINT) {
            message->connection = connection->handle;
            connection->uncommitted++;
        }
        message->state = message->connection ? GOT : REMOVED;
        if (!fits) return TRUNCATED_MSG_ACCEPTED;
        return how->options & GET_CONVERT ? convert(descriptor, wanted_ccsid, buffer, size, length) : message->warning;
    }
    return NO_MSG_AVAILABLE;
}

void MQGET(int connection, int handle, MQMD *descriptor, MQGMO *how, int size, char *buffer, int *length, int *code,
           int *reason) {
    Call call = begin("MQGET", connection);
    bool found = false;
    for (int waited_ms = 0; !call.reason; waited_ms++) {
        call.reason = get(call.connection, handle, descriptor, how, size, buffer, length, &found);
        bool waits = how->options & GET_WAIT && (how->wait_ms == UNLIMITED || waited_ms < how->wait_ms);
        if (call.reason != NO_MSG_AVAILABLE || !waits) break;
        unlock();
        usleep(1000);
        lock();
        call.reason = is_live(call.connection) ? 0 : CONNECTION_BROKEN;
    }
    finish(call, found && !call.injected, code, reason);
}

static void stamp_with_now(MQMD *descriptor) {
    struct timespec now;
    char text[32];
    clock_gettime(CLOCK_REALTIME, &now);
    strftime(text, sizeof text, "%Y%m%d%H%M%S", gmtime_r(&now.tv_sec, &(struct tm){0}));
    snprintf(text + 14, sizeof text - 14, "%02d", (int)(now.tv_nsec / 10000000));
    memcpy(descriptor->put_date_and_time, text, 16);
}

static int put(Connection *connection, int handle, MQMD *descriptor, int options, int length, const char *body) {
    OpenQueue *open = find_open(connection, handle);
    if (!open) return HOBJ_ERROR;
    if (!(open->options & OPEN_OUTPUT)) return NOT_OPEN_FOR_OUTPUT;
    if (options & PUT_SET_ALL_CONTEXT && !(open->options & OPEN_SET_ALL_CONTEXT)) return NOT_OPEN_FOR_SET_ALL;
    int problem = check_transfer(connection, descriptor, length, options & PUT_SYNCPOINT);
    if (problem) return problem;
    if (descriptor->expiry <= 0 && descriptor->expiry != UNLIMITED) return EXPIRY_ERROR;
    if (!(options & PUT_SET_ALL_CONTEXT)) stamp_with_now(descriptor);
    Message *message = store(open->queue, descriptor, options & PUT_NEW_MSG_ID, body, length);
    message->descriptor.backout_count = 0;
    if (!descriptor->ccsid) message->descriptor.ccsid = CLIENT_CCSID;
    if (options & PUT_SYNCPOINT) {
        message->state = PUT;
        message->connection = connection->handle;
        connection->uncommitted++;
    }
    return 0;
}

void MQPUT(int connection, int handle, MQMD *descriptor, MQPMO *how, int length, char *body, int *code, int *reason) {
    Call call = begin("MQPUT", connection);
    if (!call.reason) call.reason = put(call.connection, handle, descriptor, how->options, length, body);
    finish(call, false, code, reason);
}

void MQCMIT(int connection, int *code, int *reason) {
    Call call = begin("MQCMIT", connection);
    if (!call.reason) end_unit_of_work(call.connection, true);
    finish(call, call.reason == BACKED_OUT, code, reason);
}

void MQBACK(int connection, int *code, int *reason) {
    Call call = begin("MQBACK", connection);
    if (!call.reason) end_unit_of_work(call.connection, false);
    finish(call, false, code, reason);
}

/* The extension does not load without these, but our client never calls them. */
#define ABSENT(verb) void verb(void) { require(false, #verb); }
ABSENT(MQBEGIN) ABSENT(MQCB) ABSENT(MQCONN) ABSENT(MQCRTMH) ABSENT(MQCTL) ABSENT(MQDLTMH) ABSENT(MQDLTMP) ABSENT(MQINQ)
ABSENT(MQINQMP) ABSENT(MQPUT1) ABSENT(MQSET) ABSENT(MQSETMP) ABSENT(MQSTAT) ABSENT(MQSUB) ABSENT(MQSUBRQ)

/* ---- For the tests, through ibm_stub.py ---- */

void stub_reset(const char **queues, int count) {
    lock();
    memset(&manager, 0, sizeof manager);
    for (int index = 0; index < count; index++) snprintf(manager.queues[index], 49, "%s", queues[index]);
    unlock();
}

void stub_configure(const char *user, const char *password, int uncommitted_limit, int longest_message, int zos) {
    lock();
    snprintf(manager.user, sizeof manager.user, "%s", user);
    snprintf(manager.password, sizeof manager.password, "%s", password);
    manager.uncommitted_limit = uncommitted_limit;
    manager.longest_message = longest_message;
    manager.zos = zos;
    unlock();
}

void stub_fail(const char *verb, int reason, int after, int times, int takes_effect) {
    lock();
    manager.fault = (Fault){"", reason, after, times, takes_effect};
    snprintf(manager.fault.verb, sizeof manager.fault.verb, "%s", verb);
    unlock();
}

void stub_break_connections(void) {
    lock();
    EACH(connection, manager.connections) if (connection->handle) break_connection(connection);
    unlock();
}

void stub_add(const char *queue, const MQMD *descriptor, const char *body, int length, int warning) {
    lock();
    MQMD copy = *descriptor;
    require(find_queue(queue) >= 0, queue);
    store(find_queue(queue), &copy, false, body, length)->warning = warning;
    unlock();
}

void stub_each_message(const char *queue, void visit(const MQMD *, const char *body, int length)) {
    lock();
    int wanted = find_queue(queue);
    require(wanted >= 0, queue);
    EACH_MESSAGE(message) {
        if (message->state == AVAILABLE && message->queue == wanted)
            visit(&message->descriptor, shared->bytes + message->offset, message->length);
    }
    unlock();
}

void stub_each_connection(void visit(const char *description)) {
    lock();
    EACH(connection, manager.connections) if (is_live(connection)) visit(connection->description);
    unlock();
}

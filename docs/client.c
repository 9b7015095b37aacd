/* Sends a state to betawatch-onboard and prints each channel's answer. See interface.md.
 *
 *   cc -o client client.c $(pkg-config --cflags --libs libzmq msgpack)
 *   ./client STATE_ADDRESS PUBLISH_ADDRESS FIELD=VALUE...
 */
#define _POSIX_C_SOURCE 200809L

#include <msgpack.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <zmq.h>

enum { ATTEMPTS = 400, WAIT_MS = 50, STATUS_STALE = 5 };

static void pack_text(msgpack_packer *packer, const char *text, size_t size) {
    msgpack_pack_str(packer, size);
    msgpack_pack_str_body(packer, text, size);
}

static void pack_key(msgpack_packer *packer, const char *key) {
    pack_text(packer, key, strlen(key));
}

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static int is_field(const char *pair) {
    const char *sign = strchr(pair, '=');
    char *end;
    if (!sign) return 0;
    strtod(sign + 1, &end);
    return end > sign + 1 && *end == '\0';
}

/* ZeroMQ itself would read port 87139, or 21603x, as 21603. */
static int is_address(const char *address) {
    if (strncmp(address, "tcp://", strlen("tcp://"))) return 1;
    const char *port = strrchr(address, ':') + 1;
    return *port && strspn(port, "0123456789") == strlen(port) && strtod(port, NULL) < 65536;
}

static void send_state(void *socket, int seq, int count, char **pairs) {
    msgpack_sbuffer buffer;
    msgpack_packer packer;
    msgpack_sbuffer_init(&buffer);
    msgpack_packer_init(&packer, &buffer, msgpack_sbuffer_write);
    msgpack_pack_map(&packer, 3);
    pack_key(&packer, "seq");
    msgpack_pack_int(&packer, seq);
    pack_key(&packer, "timestamp");
    msgpack_pack_double(&packer, seconds());
    pack_key(&packer, "state");
    msgpack_pack_map(&packer, (size_t)count);
    for (int i = 0; i < count; i++) {
        const char *sign = strchr(pairs[i], '=');
        pack_text(&packer, pairs[i], (size_t)(sign - pairs[i]));
        msgpack_pack_double(&packer, strtod(sign + 1, NULL));
    }
    zmq_send(socket, "state", strlen("state"), ZMQ_SNDMORE);
    zmq_send(socket, buffer.data, buffer.size, 0);
    msgpack_sbuffer_destroy(&buffer);
}

/* The value under a key, or nil if there is none. */
static msgpack_object get(msgpack_object map, const char *key) {
    for (uint32_t i = 0; map.type == MSGPACK_OBJECT_MAP && i < map.via.map.size; i++) {
        msgpack_object_kv entry = map.via.map.ptr[i];
        if (entry.key.type == MSGPACK_OBJECT_STR && entry.key.via.str.size == strlen(key) &&
            memcmp(entry.key.via.str.ptr, key, strlen(key)) == 0)
            return entry.val;
    }
    return (msgpack_object){.type = MSGPACK_OBJECT_NIL};
}

static void print_number(msgpack_object channel, const char *key) {
    msgpack_object value = get(channel, key);
    if (value.type == MSGPACK_OBJECT_FLOAT64) printf(" %s=%.6g", key, value.via.f64);
    if (value.type == MSGPACK_OBJECT_POSITIVE_INTEGER) printf(" %s=%d", key, (int)value.via.u64);
}

/* Prints an estimate and returns 1, unless it only says that no state has arrived. */
static int print_estimate(msgpack_object estimate) {
    static const char *const keys[] = {"status", "alarm", "beta", "pf", "eta"};
    msgpack_object channels = get(estimate, "channels");
    if (channels.type != MSGPACK_OBJECT_MAP) return 0;
    msgpack_object_map map = channels.via.map;
    for (uint32_t i = 0; i < map.size; i++)
        if (get(map.ptr[i].val, "status").via.u64 == STATUS_STALE) return 0;
    for (uint32_t i = 0; i < map.size; i++) {
        printf("%.*s", (int)map.ptr[i].key.via.str.size, map.ptr[i].key.via.str.ptr);
        for (size_t k = 0; k < sizeof keys / sizeof *keys; k++) print_number(map.ptr[i].val, keys[k]);
        printf("\n");
    }
    return 1;
}

static int receive_estimate(void *socket) {
    char topic[16];
    if (zmq_recv(socket, topic, sizeof topic, 0) < 0) return 0;
    zmq_msg_t frame;
    msgpack_unpacked unpacked;
    zmq_msg_init(&frame);
    msgpack_unpacked_init(&unpacked);
    int printed = zmq_msg_recv(&frame, socket, 0) >= 0 &&
                  msgpack_unpack_next(&unpacked, zmq_msg_data(&frame), zmq_msg_size(&frame), NULL) ==
                      MSGPACK_UNPACK_SUCCESS &&
                  print_estimate(unpacked.data);
    msgpack_unpacked_destroy(&unpacked);
    zmq_msg_close(&frame);
    return printed;
}

int main(int argc, char **argv) {
    int usable = argc >= 3 && is_address(argv[1]) && is_address(argv[2]);
    for (int i = 3; i < argc; i++) usable &= is_field(argv[i]);
    if (!usable) {
        fprintf(stderr, "usage: %s STATE_ADDRESS PUBLISH_ADDRESS FIELD=VALUE...\n", argv[0]);
        return 2;
    }
    void *context = zmq_ctx_new();
    void *states = zmq_socket(context, ZMQ_PUB), *estimates = zmq_socket(context, ZMQ_SUB);
    const int linger = 0, wait = WAIT_MS, immediate = 1;
    /* Without this, states would pile up while the monitor is away, and reach it old. */
    zmq_setsockopt(states, ZMQ_IMMEDIATE, &immediate, sizeof immediate);
    zmq_setsockopt(states, ZMQ_LINGER, &linger, sizeof linger);
    zmq_setsockopt(estimates, ZMQ_LINGER, &linger, sizeof linger);
    zmq_setsockopt(estimates, ZMQ_RCVTIMEO, &wait, sizeof wait);
    zmq_setsockopt(estimates, ZMQ_SUBSCRIBE, "estimate", strlen("estimate"));
    if (zmq_connect(states, argv[1]) || zmq_connect(estimates, argv[2])) {
        fprintf(stderr, "cannot connect: %s\n", zmq_strerror(zmq_errno()));
        return 2;
    }

    /* The first states are lost while the sockets join, so keep sending, each with a new seq. */
    int answered = 0;
    for (int seq = 0; seq < ATTEMPTS && !answered; seq++) {
        send_state(states, seq, argc - 3, argv + 3);
        answered = receive_estimate(estimates);
    }
    if (!answered) fprintf(stderr, "no answer from %s\n", argv[2]);
    zmq_close(states);
    zmq_close(estimates);
    zmq_ctx_term(context);
    return !answered;
}

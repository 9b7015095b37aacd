/* For QEMU's mps2-an386: the most instructions and stack of each call, and the caller's memory. */
#include <stdio.h>

#include "random_states.h"

#define TIMER ((volatile uint32_t *)0x40000000) /* control, value, reload; it counts down */
#define TICKS_IN_TEN_INSTRUCTIONS 32u           /* at 25 MHz, with -icount shift=7 */
#define PAINT 0xA5A5A5A5u
#define PAINTED_WORDS 1024

static bw_monitor monitor;
static bw_state state;
static bw_estimate estimate;

typedef struct {
    uint32_t instructions, stack;
} cost;

static void update(void)
{
    bw_update(&monitor, &state, &estimate);
}

static void headroom(void)
{
    bw_update_headroom(&monitor, &state, &estimate);
}

static void self_test(void)
{
    (void)bw_self_test();
}

static void measure(void (*volatile call)(void), cost *most)
{
    volatile uint32_t *top;
    int used = PAINTED_WORDS;

    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int i = 1; i <= PAINTED_WORDS; i++) {
        top[-i] = PAINT;
    }
    TIMER[1] = UINT32_MAX;
    call();
    const uint32_t instructions = (UINT32_MAX - TIMER[1]) / TICKS_IN_TEN_INSTRUCTIONS * 10u;
    while (used > 0 && top[-used] == PAINT) {
        used--;
    }
    most->instructions = instructions > most->instructions ? instructions : most->instructions;
    most->stack = 4u * (uint32_t)used > most->stack ? 4u * (uint32_t)used : most->stack;
}

static void print(const char *name, cost most)
{
    printf("%s_instructions %lu\n", name, (unsigned long)most.instructions);
    printf("%s_stack %lu\n", name, (unsigned long)most.stack);
}

int main(void)
{
    cost of_update = {0u, 0u}, of_headroom = of_update, of_self_test = of_update;

    TIMER[2] = UINT32_MAX;
    TIMER[0] = 1u;
    bw_init(&monitor, 0u);
    for (int i = 0; i < 2000; i++) {
        draw_state(&state);
        measure(update, &of_update);
        measure(headroom, &of_headroom);
    }
    measure(self_test, &of_self_test);
    print("update", of_update);
    print("headroom", of_headroom);
    print("self_test", of_self_test);
    printf("ram %u\n", (unsigned)(sizeof monitor + sizeof state + sizeof estimate));
    return 0;
}

/* Runs the library's self-test. */
#include <stdio.h>

#include "bw_monitor.h"

int main(void)
{
    const int result = bw_self_test();

    if (result < 0) {
        printf("self-test FAILED: the tables are damaged\n");
    } else if (result > 0) {
        printf("self-test FAILED at step %d of %d\n", result, BW_TEST_STEPS);
    } else {
        printf("self-test passed: %d steps, pack %s\n", BW_TEST_STEPS, bw_pack_digest);
    }
    return result != 0;
}

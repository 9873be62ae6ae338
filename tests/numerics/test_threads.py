from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

from endcap.numerics.threads import serial_algebra


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_algebra_is_serial_in_a_step_although_the_callers_thread_has_set_a_limit():
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        blocks = serial_algebra(), serial_algebra()
        first.submit(blocks[0].__enter__).result()
        second.submit(blocks[1].__enter__).result()
        first.submit(blocks[0].__exit__, None, None, None).result()
        assert second.submit(blas_threads).result() == {1}
        second.submit(blocks[1].__exit__, None, None, None).result()
        assert blas_threads() == {2}

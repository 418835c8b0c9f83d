from classifiers.preprocessing.memo import Memo


def test_a_stream_of_new_words_fills_it_only_so_far_and_leaves_the_first_ones():
    memo = Memo(len)
    assert memo["the"] == 3
    assert all(memo[word] == len(word) for word in map(str, range(100_000)))
    assert len(memo) <= 40_000 and "the" in memo and "99999" in memo

package awefs.file;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.Redundancy;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class NodeRoomTest {
    @ParameterizedTest
    @CsvSource({
        "100 100 100 100, 200",
        "0 100 100 100, 150",
        "0 0 100 100, 0",
        "10 10 10 9000, 30",
        "100 100 100 100 100 100, 300"
    })
    void roomCountsOnlyAsFarAsEnoughNodesHaveIt(String free, long fitting) {
        double[] onNodes =
                Stream.of(free.split(" ")).mapToDouble(Double::parseDouble).toArray();
        assertThat(NodeRoom.fittingBytes(onNodes, new Redundancy(1, 2))).isEqualTo(fitting);
    }
}

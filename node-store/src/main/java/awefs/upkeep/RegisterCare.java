package awefs.upkeep;

import awefs.client.RegisterClient;
import awefs.coding.Range;
import awefs.directory.NodeId;
import awefs.directory.Value;
import awefs.leaderless.RegisterId;
import awefs.register.UnavailableException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Keeps the values of named registers whole, and on the present data nodes. */
final class RegisterCare {
    private static final int REGISTERS_PER_PAGE = 64;

    /** Hears of a register whose value has fragments that are bad or unanswered, or lie on a node that is leaving. */
    interface OnDamage {
        void found(RegisterClient registers, RegisterId register, Map<NodeId, Verdict> damage, boolean leaving);
    }

    private RegisterCare() {}

    static void repair(Work work, Attendance nodes, boolean mayStart) {
        try {
            repairOrGiveUp(work, nodes, mayStart);
        } catch (UnavailableException e) {
            work.fail("the registers were not checked: " + e.getMessage());
        }
    }

    private static void repairOrGiveUp(Work work, Attendance nodes, boolean mayStart) {
        if (!work.isDryRun()) {
            DirectoryMembership.follow(work.client, nodes, mayStart)
                    .forEach(node -> work.fail(node
                            + " did not take its share of the register directory; check it, and run aweadm repair"));
        }
        forEachDamaged(work, nodes, (registers, register, damage, leaving) -> {
            damage.forEach((node, verdict) -> {
                if (verdict == Verdict.NO_ANSWER && nodes.isUp(node)) {
                    work.fail(
                            node + " did not return a fragment of a register in time; check it, and run aweadm repair");
                }
            });
            if (!leaving && damage.values().stream().noneMatch(Verdict::isBad)) {
                return;
            }
            if (registers.current(register).pointer().length()
                    > Runtime.getRuntime().maxMemory() / 3) {
                work.fail("a register is too large to repair inside a mount; run aweadm repair");
                return;
            }
            if (!work.isDryRun()) {
                registers.refresh(register);
            }
            work.count("registers", 1);
        });
    }

    static void forEachDamaged(Work work, Attendance nodes, OnDamage onDamage) {
        if (work.client.volume().getDirectory().getEpoch() == 0) {
            return;
        } else if (work.client.config().slot() < 0) {
            work.fail("this client has no register slot, so registers were left out; run this as another client");
            return;
        }
        try (RegisterClient registers = RegisterClient.open(work.client.config())) {
            List<RegisterId> page = registers.list(RegisterId.START, REGISTERS_PER_PAGE);
            for (; !page.isEmpty(); page = registers.list(page.get(page.size() - 1), REGISTERS_PER_PAGE)) {
                for (RegisterId register : page) {
                    Value value = registers.current(register);
                    Map<NodeId, Verdict> damage = damage(work, nodes, value);
                    boolean leaving = value.stripes().values().stream()
                            .flatMap(stripe -> stripe.fragments().stream())
                            .anyMatch(fragment -> !nodes.active().contains(fragment.node()));
                    // A value that was replaced meanwhile has rightly been freed.
                    if ((leaving || !damage.isEmpty())
                            && registers.current(register).equals(value)) {
                        onDamage.found(registers, register, damage, leaving);
                    }
                }
            }
        }
    }

    private static Map<NodeId, Verdict> damage(Work work, Attendance nodes, Value value) {
        Map<NodeId, Verdict> damage = new ConcurrentHashMap<>();
        work.inParallel(value.stripes().values(), stripe -> {
            work.throttle(stripe.length());
            for (int index = 0; index < stripe.fragments().size(); index++) {
                NodeId node = stripe.fragments().get(index).node();
                if (nodes.active().contains(node) && !damage.containsKey(node)) {
                    Verdict verdict = nodes.isUp(node)
                            ? Verdict.of(work.client, stripe, index, Range.ALL).join()
                            : Verdict.NO_ANSWER;
                    if (verdict != Verdict.GOOD) {
                        damage.put(node, verdict);
                    }
                }
            }
        });
        return damage;
    }
}

package awefs.upkeep.registers;

import awefs.client.registers.RegisterClient;
import awefs.coding.Range;
import awefs.directory.NodeId;
import awefs.directory.Value;
import awefs.leaderless.RegisterId;
import awefs.register.UnavailableException;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.FragmentCheck;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Keeps the values of named registers whole, and on the present data nodes. */
public final class RegisterRepair {
    private static final int REGISTERS_PER_PAGE = 64;

    /** Hears of a register whose value has fragments that are bad or unanswered, or lie on a node that is leaving. */
    public interface OnDamage {
        void found(RegisterClient registers, RegisterId register, Map<NodeId, FragmentCheck> damage, boolean leaving);
    }

    private RegisterRepair() {}

    public static void repair(JobRun run, ClusterView nodes, boolean mayStart) {
        try {
            repairOrGiveUp(run, nodes, mayStart);
        } catch (UnavailableException e) {
            run.fail("the registers were not checked: " + e.getMessage());
        }
    }

    private static void repairOrGiveUp(JobRun run, ClusterView nodes, boolean mayStart) {
        if (!run.isDryRun()) {
            RegisterMembership.follow(run.meta(), run.connections(), run.backups(), nodes, mayStart)
                    .forEach(node -> run.fail(node
                            + " did not take its share of the register directory; check it, and run aweadm repair"));
        }
        forEachDamaged(run, nodes, (registers, register, damage, leaving) -> {
            damage.forEach((node, verdict) -> {
                if (verdict == FragmentCheck.NO_ANSWER && nodes.isUp(node)) {
                    run.fail(
                            node + " did not return a fragment of a register in time; check it, and run aweadm repair");
                }
            });
            if (!leaving && damage.values().stream().noneMatch(FragmentCheck::isBad)) {
                return;
            }
            if (registers.current(register).pointer().length()
                    > Runtime.getRuntime().maxMemory() / 3) {
                run.fail("a register is too large to repair inside a mount; run aweadm repair");
                return;
            }
            if (!run.isDryRun()) {
                registers.refresh(register);
            }
            run.count("registers", 1);
        });
    }

    public static void forEachDamaged(JobRun run, ClusterView nodes, OnDamage onDamage) {
        if (run.meta().volume().directory().epoch() == 0) {
            return;
        } else if (run.config().slot() < 0) {
            run.fail("this client has no register slot, so registers were left out; run this as another client");
            return;
        }
        try (RegisterClient registers = RegisterClient.open(run.connections().host(), run.config())) {
            List<RegisterId> page = registers.list(RegisterId.START, REGISTERS_PER_PAGE);
            for (; !page.isEmpty(); page = registers.list(page.get(page.size() - 1), REGISTERS_PER_PAGE)) {
                for (RegisterId register : page) {
                    Value value = registers.current(register);
                    Map<NodeId, FragmentCheck> damage = damage(run, nodes, registers, value);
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

    private static Map<NodeId, FragmentCheck> damage(
            JobRun run, ClusterView nodes, RegisterClient registers, Value value) {
        Map<NodeId, FragmentCheck> damage = new ConcurrentHashMap<>();
        run.inParallel(value.stripes().values(), stripe -> {
            run.throttle(stripe.length());
            for (int index = 0; index < stripe.fragments().size(); index++) {
                NodeId node = stripe.fragments().get(index).node();
                if (nodes.active().contains(node) && !damage.containsKey(node)) {
                    FragmentCheck verdict = nodes.isUp(node)
                            ? run.env()
                                    .await(FragmentCheck.of(
                                            run.connections(), stripe, registers.layout(stripe), index, Range.ALL))
                            : FragmentCheck.NO_ANSWER;
                    if (verdict != FragmentCheck.GOOD) {
                        damage.put(node, verdict);
                    }
                }
            }
        });
        return damage;
    }
}

//! The memory that this process has, and may have.

use sysinfo::{Pid, Process, ProcessRefreshKind, ProcessesToUpdate, System};

/// The least of the machine's memory with its swap, the control group's, and the address space, in bytes.
pub fn limit() -> u64 {
    let Ok(mut system) = System::new() else { return u64::MAX };
    system.refresh_memory();
    let of_machine = system.total_memory() + system.total_swap();
    let of_group = own_process(&mut system)
        .and_then(Process::cgroup_limits)
        .map(|limits| limits.total_memory + limits.free_swap);
    let limits = [Some(of_machine), of_group, crate::address_space_limit()];
    limits.into_iter().flatten().filter(|bytes| *bytes > 0).min().unwrap_or(u64::MAX)
}

/// The bytes that it holds in physical memory now, or 0 if the system does not say.
pub fn resident() -> u64 {
    let Ok(mut system) = System::new() else { return 0 };
    own_process(&mut system).map_or(0, Process::memory)
}

fn own_process(system: &mut System) -> Option<&Process> {
    let own = Pid::from_u32(std::process::id());
    let wanted = ProcessRefreshKind::nothing().without_tasks().with_memory();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, wanted);
    system.process(own)
}

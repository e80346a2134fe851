// A few threads of one workgroup share a sequence's steps, and then combine what they found.
// Members take the steps in turn, so their reads coalesce. They are combined in a fixed order, so sums are repeatable.

// The padding puts each slot in other banks of workgroup memory.
const SLOT_SIZE = WORKGROUP_SIZE + SEQUENCES;
var<workgroup> partials: array<f32, SLOTS * SLOT_SIZE>;

fn deposit(slot: u32, value: f32) {
  partials[slot * SLOT_SIZE + frame.first_member + frame.member * SEQUENCES] = value;
}

fn deposited(slot: u32, member: u32) -> f32 {
  return partials[slot * SLOT_SIZE + frame.first_member + member * SEQUENCES];
}

// Adds up the first `count` slots over the members, into the work buffer from `first`.
fn add_up(first: u32, count: u32) {
  workgroupBarrier();
  for (var slot = frame.member; frame.is_real && slot < count; slot += launch.width) {
    var total = 0.0;
    for (var member = 0u; member < launch.width; member++) {
      total += deposited(slot, member);
    }
    write_work(first + slot, total);
  }
  workgroupBarrier();
}
